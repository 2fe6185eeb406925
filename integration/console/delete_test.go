//go:build outside

package console

import "testing"

func (r consoleRig) setVersioning(status string) {
	r.must("PUT /box?versioning", "<VersioningConfiguration><Status>"+status+"</Status></VersioningConfiguration>")
}

func TestDeletingTakesOnlyWhatWasShown(t *testing.T) {
	r := withBox(t, "a", "a2", "d", "d/"+markup, "d/cr\rx", "d/control\x01", "d/changed", "d2/a")
	r.putMany("d/many/%04d", 1001)
	r.visit("files", "bucket", "box")
	r.tick("Select a")
	r.tick("Select d/")
	r.press("Delete the selection")
	r.sees("Delete 1,006 files?")
	r.sees("1,005 files, 55 B")
	r.put("d/new", "d/cr\nx")
	r.must("PUT /box/d/changed", "by another client")
	r.press("Delete")
	r.sees("Deleted 1,005 of 1,006 files")
	r.sees("It has changed meanwhile")
	r.press("Dismiss")
	r.boxHas("a2", "d", "d/changed", "d/cr\nx", "d/new", "d2/a")

	r.press("a2")
	r.press("Delete")
	r.sees("Delete this object?")
	r.must("PUT /box/a2", "by another client")
	r.press("Delete")
	r.sees("so it was not deleted")
	r.holds("/box/a2", "by another client")
}

func TestVersionsAreDeletedOneByOneOrAllTogether(t *testing.T) {
	r := withBox(t)
	r.setVersioning("Enabled")
	first := r.must("PUT /box/k", "first").Header.Get("X-Amz-Version-Id")
	second := r.must("PUT /box/k", "second").Header.Get("X-Amz-Version-Id")
	r.put("k2", "d/a", "d/a", "d/b")
	r.visit("object", "bucket", "box", "key", "k")
	r.press("Delete version " + second)
	r.sees("becomes the file")
	r.press("Delete")
	r.isTold("Deleted a version of k")
	r.holds("/box/k", "first")
	r.press("Delete version " + first)
	r.sees("The file is then gone")
	r.press("Cancel")

	// While versioning is suspended, a marker and the file that takes its place have one id.
	r.setVersioning("Suspended")
	r.must("DELETE /box/d/b", "")
	r.visit("files", "bucket", "box")
	r.tick("Select d/")
	r.tick("Select k")
	r.press("Delete the selection")
	r.sees("Delete 2 files?")
	r.sees("replaces any version that was written without versioning")
	r.press("Delete their versions too")
	r.sees("Delete 5 versions?")
	r.put("d/b")
	r.press("Delete")
	r.sees("Deleted 4 of 5 versions")
	r.boxHas("d/b", "k2")
}

func TestEmptyingUncoversNoLockedVersion(t *testing.T) {
	r := withBox(t)
	r.setVersioning("Enabled")
	r.must("PUT /box?object-lock", "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled></ObjectLockConfiguration>")
	r.must("PUT /box/held", "old", "X-Amz-Object-Lock-Legal-Hold: ON")
	r.put("held", "free", "free")
	r.visit("buckets")
	r.press("Empty box")
	r.sees("4 versions")
	r.fill("name", "box")
	r.press("Empty")
	r.sees("An older version stays beneath it")
	r.boxHas("held", "held")
	r.holds("/box/held", "held")
}

func TestABucketIsDeletedWithItsFilesUnlessMoreCome(t *testing.T) {
	r := withBox(t, "a", "d/"+markup)
	r.visit("buckets")
	r.press("Delete box")
	r.seesMarkupAsText()
	r.sees("brought back for 30 days")
	r.fill("name", "bo")
	r.press("Delete")
	r.sees("That is not the name box")
	r.put("late")
	r.fill("name", "box")
	r.press("Delete")
	r.sees("Deleted 2 files, but box stays")
	r.press("Dismiss")
	r.boxHas("late")

	r.press("Delete box")
	r.sees("1 file, 4 B")
	r.fill("name", "box")
	r.press("Delete")
	r.isTold("Deleted box.")
	if r.client.Try(t, "HEAD /box", nil).OK() {
		t.Error("the bucket is still there")
	}
}

func TestACachePromisesNoHistory(t *testing.T) {
	const promise, warning = "stays in the history until that is pruned.", "This bucket is a cache"
	r := withBox(t, "in/a", "in/a")
	r.visit("object", "bucket", "box", "key", "in/a")
	r.press("Delete")
	r.sees(promise)
	r.must("PUT /_grove/v1/buckets/box/budget", `{"bytes":1000000,"evict":true,"confirm":true}`)
	r.must("PUT /box/in/a", "newer")
	r.visit("files", "bucket", "box", "prefix", "in/")
	r.tick("Select a")
	for _, open := range []func(){
		func() { r.press("Delete the selection") },
		func() { r.pick("", "a") },
		func() { r.press("a"); r.press("Delete") },
		func() { r.press("History"); r.press("Roll back commit 4") },
		func() { r.press("Buckets"); r.press("Empty box") },
	} {
		open()
		r.sees(warning)
		r.lacks("in the history")
		r.press("Cancel")
	}
	r.press("Space")
	r.sees("Make a plan")
	r.lacks("Change")

	r.becomes(r.delegate(`{"prefix":"in/","rights":["read","delete"]}`)) // It may not read the budget.
	r.visit("object", "bucket", "box", "key", "in/a")
	r.press("Delete")
	r.sees("unless the bucket is a cache")
}
