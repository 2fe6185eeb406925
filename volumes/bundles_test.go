package volumes

import (
	"bytes"
	"crypto/md5"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/internal/testbed/memremote"
)

// bundled returns a bundle of the release app, which imports lib, and the files of both by their views.
func bundled(t *testing.T) (data []byte, app *model.Release, files map[string]string) {
	code := noise(1, 600<<10)
	files = map[string]string{
		"lib/code": code, "app/code": code[:300<<10] + "patched" + code[300<<10:], "app/copy": code,
		"app/empty": "", "app/loop": strings.Repeat(noise(2, 90<<10), 8), "app/sbom": "{}",
	}
	n := newNode(t, nil)
	n.create("bkt", "")
	for key, data := range files {
		n.put("bkt", key, data)
	}
	n.release("bkt", "lib/", "lib")
	app, err := n.tryRelease("bkt", "app/", model.ReleaseSpec{
		Name: "app", Imports: []string{"lib"}, Fields: []release.Field{{Name: "os", Value: "linux"}},
		Attachments: map[string][]release.Attachment{"code": {{Role: "sbom", Name: "sbom"}}},
	})
	n.check(err)
	n.check(n.setAlias("bkt", "stable", "app", nil))
	return n.pack("bkt", "stable", "app"), app, files
}

func TestABundleUnpacksUnderTheSameIDInOneCommit(t *testing.T) {
	data, app, files := bundled(t)
	shared := memremote.New()
	n := newNode(t, shared, encryptedAtRest)
	n.create("other", model.Enabled)
	for range 2 {
		made, err := n.unpack("other", data, "")
		if n.check(err); len(made) != 2 || made[0].ID != app.ID || made[1].ID != app.Imports[0].ID || n.bucket("other").LSN() != 2 {
			t.Fatalf("unpacked %+v, up to LSN %d", made, n.bucket("other").LSN())
		}
	}
	if stored := n.Status().StoredBytes; stored > int64(len(data))+100<<10 {
		t.Errorf("a bundle of %d bytes takes %d in the store", len(data), stored)
	}
	n.crash(0)
	n.sync()
	fresh := newNode(t, shared, encryptedAtRest)
	for path, want := range files {
		name, key, _ := strings.Cut(path, "/")
		fresh.expect("other--at-"+name, key, want)
		if o, err := fresh.bucket("other--at-"+name).Object(key, model.Version{}); err != nil || o.ETag.MD5 != md5.Sum([]byte(want)) {
			t.Errorf("%s has the wrong ETag: %v", path, err)
		}
	}
	if len(fresh.versions("other", 10)) > 0 || !bytes.Equal(fresh.pack("other", "app"), data) {
		t.Error("unpacking wrote live keys, or the release packs differently here")
	}
}

func TestACutOrAlteredBundleChangesNothing(t *testing.T) {
	data, _, _ := bundled(t)
	n := newNode(t, nil)
	n.create("other", "")
	for _, at := range []int{0, 14, 200, 1000, len(data) / 2, len(data) - 300, len(data) - 100, len(data) - 35, len(data) - 1} {
		altered := slices.Clone(data)
		altered[at] ^= 1
		for _, bad := range [][]byte{data[:at], altered} {
			_, err := n.unpack("other", bad, "")
			expectKind(t, err, fault.Invalid)
		}
	}
	if n.expectReleases("other"); n.bucket("other").LSN() != 1 {
		t.Error("a commit was made")
	}
}

func TestUnpackingBesideOtherReleases(t *testing.T) {
	data, app, files := bundled(t)
	n := newNode(t, nil)
	n.create("other", "")
	n.put("other", "code", "ours")
	n.release("other", "", "app")
	n.release("other", "", "lib")
	_, err := n.unpack("other", data, "")
	expectKind(t, err, fault.Conflict)

	_, err = n.unpack("other", data, "theirs")
	n.check(err)
	renamed := "lib-" + app.Imports[0].ID.Hex()[:12]
	n.expectReleases("other", "app", "lib", renamed, "theirs")
	n.expect("other--at-lib", "code", "ours")
	n.expect("other--at-"+renamed, "code", files["lib/code"])
	expectKind(t, n.removeRelease("other", renamed), fault.Conflict)
	_, err = n.unpack("other", n.pack("other", "app", "lib"), "one")
	expectKind(t, err, fault.Invalid)
}

func BenchmarkBundles(b *testing.B) {
	const size = 64 << 20
	large := func(o *Options) { o.SegmentSize = 0 }
	n := newNode(b, nil, large)
	n.create("bkt", "")
	n.put("bkt", "a", noise(1, size))
	n.release("bkt", "", "v1")
	data := n.pack("bkt", "v1")
	for name, work := range map[string]func(){
		"create": func() { n.release("bkt", "", "v1") },
		"pack":   func() { n.check(n.releases("bkt").Pack(b.Context(), io.Discard, []string{"v1"})) },
		"unpack": func() {
			into := newNode(b, nil, large)
			defer into.halt()
			into.create("bkt", "")
			_, err := into.unpack("bkt", data, "")
			into.check(err)
		},
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(size)
			for b.Loop() {
				work()
			}
		})
	}
}
