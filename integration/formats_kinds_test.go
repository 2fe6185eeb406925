package integration

import (
	"bytes"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/integration/internal/reread"
)

// kindsIn decodes a store as the docs say, without the product's code.
func kindsIn(t *testing.T, dir string) []string {
	key, err := hex.DecodeString(strings.TrimPrefix(keptEncryptionKey, "GROVE_ENCRYPTION_KEY="))
	harness.Check(t, err)
	return reread.Kinds(t, dir, reread.Secrets{EncryptionKey: key, RootSecret: harness.SecretKey, CustomerKey: make([]byte, 32)})
}

// everyKind lists what the docs name, in the words of package reread: each key, followed by each word of its value.
var everyKind = map[string]string{
	"GR":    "VC VK VU WN",
	"GRVM.": "store_id wrapped_key rotations attached system_log moves move.to move.moves move.copy move.fetched unfinished left",
	"GRVB.": "log deleted settled life lost loading",
	"GRVV.": "damage.kind damage.log damage.count failed_reads round.began round.ended round.open",
	"GRVJ.": "job since misses",
	"GRRP.": "name renewed",
	"GRRK.": "access_key secret_key",
	"GREP.": "endpoint region given_key",

	"GRVM version ":   "1 2",
	"GEND version ":   "1 2",
	"GRVR version ":   "1 2",
	"GRVD version ":   "1 2",
	"GRVI version ":   "1 2",
	"GRVN version ":   "1 2",
	"GRRL version ":   "1 2 3",
	"commit version ": "1 2",
	"hash in ":        "commit run stub file image",
	"damaged ":        "run log",

	"segment class ":           "0 1 2 3",
	"segment ":                 "joined",
	"footer in a ":             "head piece",
	"content from frame kind ": "1 2 3 4 5 129",
	"footer ":                  "reference",
	"open ":                    "segment",
	"list of ":                 "lists",

	"log header ":       "published entry span",
	"log header head ":  "0 1",
	"log frame kind ":   "1 2 3",
	"run form ":         "0 1 2",
	"run ":              "note parcel",
	"second folder of ": "runs",
	"fold of ":          "commits hashes",
	"fold for ":         "good",
	"redo ":             "record",
	"log ":              "boundary",
	"feed ":             "logs names segments flaws tips",

	"commit ":             "message",
	"commit flag ":        "1 2 4 8 16 32 64",
	"op ":                 "create fork detach set-aside delete-bucket prune purge join evict mirror format rejoin",
	"table ":              "1 2 3 4 5 6 7 8 9 10 11 12 13 14 15",
	"row ":                "removed",
	"row at LSN ":         "0",
	"condemned ":          "segment deletions joined erasure",
	"purge that ":         "spares",
	"purge with a ":       "time",
	"version flag ":       "1 2 128",
	"version of a ":       "fork",
	"field ":              "1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19",
	"checksum composite ": "0 1",
	"encryption ":         "AES256 aws:kms SSE-C context",
	"encryption bucket ":  "key",
	"part ":               "salt",
	"image ":              "row outline",
	"image.":              "of.log of.lsn hash fork points.horizon points.listed swept rows remains.deleted purged",

	"state.": "name deleted parent.log parent.lsn parent_hash depth detached kept.horizon kept.listed forgot origins " +
		"grave.deleted grave.until revivals named pinned setbacks.from setbacks.to setbacks.hearsay lent",
	"state.aside.":      "bucket onto.log onto.lsn last copied whole hash deleted",
	"state.divergence.": "bucket branch time cause count keys",
	"name.":             "kind set time account access_key reason checkpoint key version target id prefix domain trust",
	"name of a ":        "point",

	"settings.":                     "owner created region versioning ownership policy block_customer_key tags.name tags.value states_no_mfa_delete states_no_key_block",
	"settings.budget.":              "bytes evict unused_ns",
	"settings.grants.":              "account group permission",
	"settings.object_lock.":         "enabled mode days years",
	"settings.encryption.":          "mode key_id bucket_key",
	"settings.public_access_block.": "block_public_acls ignore_public_acls block_public_policy restrict_public_buckets",
	"settings.cors.":                "id origins methods headers expose_headers max_age_seconds",
	"settings.notifications.":       "id arn topic events filter.name filter.value",
	"settings.history.":             "name all_days weekly_days monthly_days",
	"settings.lifecycle.":           "transition_minimum",
	"settings.lifecycle.rules.": "id enabled prefix tags.name larger_than smaller_than legacy_prefix no_filter empty_prefix needless_and " +
		"expire_days expire_date expire_markers noncurrent_days keep_noncurrent abort_upload_days",

	"account.":          "name email created",
	"email.":            "name",
	"removed.":          "at by",
	"key.":              "access_key account ancestors bucket prefix rights expires created note aliases keyring secret late",
	"key.role.":         "name issuer audience subjects claims keys max_seconds issuer_keys",
	"revoked.":          "at by",
	"keyring.":          "id salt wrapped retired",
	"webhook.":          "name id created target.keyring target.bytes",
	"delivery.":         "holder serial",
	"delivery.buckets.": "lsn millis writer of done error failing_since",
	"delivery.losses.":  "bucket owner through time told",
	"budget.":           "bytes",
	"repacking.":        "name purges renewed",
	"upkeep.":           "began commits bytes through open spared",
	"chore ":            "begun ended",
	"chore.": "kind started ended account access_key bucket key removed.bucket removed.points removed.versions deltas recompressed opened " +
		"freed_bytes condemned_segments deleted_segments waiting_bytes waiting_until erased error lost",

	"manifest ":             "field import file attachment link folder",
	"release.":              "name id prefix files bytes imports.name imports.id created account lsn domain receipts kept_since keep_until checkpoint typed",
	"release.signatures.":   "public_key envelope.payloadType envelope.payload envelope.signatures.keyid envelope.signatures.sig",
	"domain ":               "published certified",
	"signature by ":         "Ed25519",
	"curated receipt with ": "inputs none",
	"stretch.":              "input offset length",
	"receipt.":              "bucket time account program_hash outputs.key outputs.size outputs.hash",
	"receipt.inputs.":       "name bucket at key version_id size hash receipt",
	"second ":               "output",
	"earlier ":              "receipt",
}

func TestKeptStoresHoldEveryKindOfRecord(t *testing.T) {
	t.Parallel()
	var kinds []string
	for _, archive := range append(keptStores(t), keptMishaps(t)...) {
		kinds = append(kinds, kindsIn(t, unzip(t, archive))...)
	}
	for start, words := range everyKind {
		for word := range strings.FieldsSeq(words) {
			if !slices.Contains(kinds, start+word) {
				t.Errorf("no kept store has %s%s", start, word)
			}
		}
	}
}

func TestANewStoreIsAsTheDocsSay(t *testing.T) {
	t.Parallel()
	pages, err := filepath.Glob("../docs/internals/format/*.md")
	harness.Check(t, err)
	var docs []byte
	for _, page := range append(pages, "../docs/internals/format.md", "../docs/reference/space.md") {
		text, err := os.ReadFile(page)
		harness.Check(t, err)
		docs = append(docs, text...)
	}
	dir := t.TempDir()
	writeKeptStore(t, dir, true)
	kinds := kindsIn(t, dir)
	for _, kind := range []string{"redo record", "removed.at", "key.late", "key.role.issuer_keys", "state.pinned", "delivery.serial", "delivery.buckets.lsn"} {
		if !slices.Contains(kinds, kind) {
			t.Errorf("the store lacks %s", kind)
		}
	}
	for _, kind := range kinds {
		for _, field := range strings.Split(kind, ".")[1:] {
			if !bytes.Contains(docs, []byte("`"+field+"`")) {
				t.Errorf("the docs lack the stored field %s", kind)
			}
		}
	}
}

func TestTheRedoFileIsAsTheDocsSay(t *testing.T) {
	t.Parallel()
	g := harness.New(t).With(keptEncryptionKey).Start()
	g.Client().Must(t, "PUT /bkt", nil)
	for _, key := range []string{"a", "b", "c", "d"} {
		g.Client().Must(t, "PUT /bkt/"+key, harness.Noise(key, 4*kib))
	}
	g.Kill()
	dir := t.TempDir()
	harness.Check(t, os.Rename(g.Data, filepath.Join(dir, "data")))
	if !slices.Contains(kindsIn(t, dir), "redo record") {
		t.Error("the folder has no record")
	}
}
