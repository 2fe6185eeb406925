package record

import (
	"encoding/hex"
	"reflect"
	"testing"
	"time"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/model"
)

func at(millis int64) time.Time { return time.UnixMilli(millis).UTC() }

var (
	checksum   = model.Checksum{Algorithm: "CRC32", Composite: true, Sum: []byte{1, 2, 3, 4}}
	attributes = model.Attributes{
		Owner: "owner", Creator: "KEY", ContentType: "a", ContentEncoding: "b", ContentDisposition: "c", ContentLanguage: "d",
		CacheControl: "e", Expires: "f", RedirectLocation: "g", StorageClass: "h", LegalHold: model.HoldOn,
		Metadata: []model.Pair{{Name: "m", Value: "1"}}, Tags: []model.Pair{{Name: "t", Value: "2"}},
		Grants:    []model.Grant{{Group: "all", Permission: model.PermitRead}},
		Retention: model.Retention{Mode: model.Compliance, Until: at(9)},
		Encryption: model.Encryption{
			Mode: model.NamedKey, KeyID: "id", BucketKey: true, Context: "x", Salt: []byte{5}, KeyCheck: []byte{6},
		},
	}
	whole = &model.Object{
		Key: "k", ID: model.NewVersionID(1, 2, 3), Null: true, Created: at(1), Modified: at(2), Superseded: at(3),
		Content: content.Ref{Root: content.Hash{7}, Size: 10, Height: 1}, ETag: model.ETag{MD5: [16]byte{8}, Parts: 1}, Checksum: checksum,
		Parts: []model.Part{{Number: 4, Size: 10, Checksum: checksum, Salt: []byte{9}}}, Attributes: attributes,
	}
)

func TestStoredBytes(t *testing.T) {
	o := &model.Object{
		ID: model.NewVersionID(0, 2, 3), Created: at(1), Modified: at(1), DeleteMarker: true,
		Attributes: model.Attributes{Owner: "o", Tags: []model.Pair{{Name: "t", Value: "v"}}},
	}
	const want = "00" + "0200" + "00000000000000000200000003" + "02" + "0000000000000000000000000000000000" + "016f" + "00" + "00" + "0b0101740176"
	if got := hex.EncodeToString(Place{}.Encode(o)); got != want {
		t.Fatalf("the version is\n%s, want\n%s", got, want)
	}
}

func TestEveryFieldComesBack(t *testing.T) {
	place := Place{Depth: 1}
	if got, err := place.Decode("k", place.Encode(whole)); err != nil || !reflect.DeepEqual(got, whole) {
		t.Errorf("the version comes back as %+v, %v", got, err)
	}
	upload := &model.Upload{Key: "k", ID: "id", Initiated: at(1), Checksum: checksum, Attributes: attributes}
	if got, err := DecodeUpload("k", "id", EncodeUpload(upload)); err != nil || !reflect.DeepEqual(got, upload) {
		t.Errorf("the upload comes back as %+v, %v", got, err)
	}
	part := whole.Parts[0]
	part.Content, part.Modified, part.ETag.MD5 = whole.Content, at(1), whole.ETag.MD5
	if got, err := DecodePart(EncodePart(&part)); err != nil || !reflect.DeepEqual(got, part) {
		t.Errorf("the part comes back as %+v, %v", got, err)
	}
}

func TestInheritedVersionIsTheForkOwnersAlone(t *testing.T) {
	value, fork := Place{Depth: 1}.Encode(whole), Place{Depth: 2, Owner: "heir"}
	var entry model.Entry
	o, err := fork.Decode("k", value)
	if err != nil || fork.DecodeEntry(&entry, value) != nil || o.Owner != "heir" || entry.Owner != "heir" || o.Grants != nil {
		t.Fatalf("the fork reads %+v and lists %+v, %v", o, entry, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(Place{}.Encode(whole))
	f.Add(EncodeUpload(&model.Upload{Attributes: attributes}))
	f.Add(EncodePart(&whole.Parts[0]))
	f.Fuzz(func(t *testing.T, value []byte) {
		_, _ = DecodeUpload("k", "id", value)
		_, _ = DecodePart(value)
		var entry model.Entry
		entryErr := Place{}.DecodeEntry(&entry, value)
		o, err := Place{}.Decode("k", value)
		if err == nil && (entryErr != nil || entry.Size != o.Size() || entry.ETag != o.ETag || entry.Version != o.Version()) {
			t.Fatalf("%+v is listed as %+v, %v", o, entry, entryErr)
		}
	})
}
