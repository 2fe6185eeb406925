package volumes

import (
	"bytes"
	"crypto/md5"
	"io"
	"strings"
	"testing"

	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

func (n *node) startUpload(bucket string, u model.Upload, customerKey []byte) *model.Upload {
	n.t.Helper()
	upload, err := n.bucket(bucket).CreateUpload(n.t.Context(), tester, u, customerKey)
	n.check(err)
	return upload
}

func (n *node) putPart(bucket string, u *model.Upload, number int, data string, customerKey []byte) model.ChosenPart {
	n.t.Helper()
	body, err := n.Stage(n.t.Context(), strings.NewReader(data), Staging{Size: -1, Upload: u, CustomerKey: customerKey})
	n.check(err)
	defer body.Release()
	part, err := n.bucket(bucket).PutPart(n.t.Context(), tester, u, number, body, model.Checksum{})
	n.check(err)
	return model.ChosenPart{Number: number, ETag: part.ETag.String()}
}

func (n *node) complete(bucket string, u *model.Upload, parts ...model.ChosenPart) (*model.Object, error) {
	return n.bucket(bucket).Complete(n.t.Context(), tester, model.Completion{Key: u.Key, UploadID: u.ID, Parts: parts})
}

func TestMultipartUpload(t *testing.T) {
	n, big := newNode(t, nil), noise(1, model.MinPartSize)
	n.create("bucket", model.Enabled)
	u := n.startUpload("bucket", model.Upload{Key: "k"}, nil)
	replaced := n.putPart("bucket", u, 1, "replaced", nil)
	first, small, last := n.putPart("bucket", u, 1, big, nil), n.putPart("bucket", u, 3, "small", nil), n.putPart("bucket", u, 7, "last", nil)
	n.crash(0)

	for kind, parts := range map[fault.Kind][]model.ChosenPart{
		fault.BadPart:      {replaced, last},
		fault.BadPartOrder: {last, first},
		fault.PartTooSmall: {first, small, last},
	} {
		_, err := n.complete("bucket", u, parts...)
		expectKind(t, err, kind)
	}
	stored := n.Status().StoredBytes
	o, err := n.complete("bucket", u, first, last)
	n.check(err)
	n.expect("bucket", "k", big+"last")
	one, two := md5.Sum([]byte(big)), md5.Sum([]byte("last"))
	if want := (model.ETag{MD5: md5.Sum(append(one[:], two[:]...)), Parts: 2}); o.ETag != want {
		t.Errorf("the ETag is %s, want %s", o.ETag, want)
	}
	if grown := n.Status().StoredBytes - stored; grown > 4<<10 {
		t.Errorf("the completion stored %d bytes", grown)
	}

	if again, err := n.complete("bucket", u, first, last); err != nil || again.ID != o.ID {
		t.Errorf("a repeated completion gave %+v, %v", again, err)
	}
	aborted := n.startUpload("bucket", model.Upload{Key: "k"}, nil)
	n.check(n.bucket("bucket").Abort(t.Context(), tester, "k", aborted.ID))
	_, err = n.complete("bucket", aborted, first, last)
	expectKind(t, err, fault.NoUpload)
}

func TestObjectsWithKeysOfTheirOwn(t *testing.T) {
	n := newNode(t, nil, func(o *Options) { o.EncryptionKey = crypt.NewKey() })
	n.create("bucket", "")
	customerKey, big := crypt.NewKey()[:], noise(1, model.MinPartSize+7)
	for _, encryption := range []model.Encryption{{Mode: model.CustomerKey}, {Mode: model.NamedKey, KeyID: "team"}} {
		u := n.startUpload("bucket", model.Upload{Key: "k", Attributes: model.Attributes{Encryption: encryption}}, customerKey)
		_, err := n.complete("bucket", u, n.putPart("bucket", u, 1, big, customerKey), n.putPart("bucket", u, 2, "the last part", customerKey))
		n.check(err)
		o, err := n.bucket("bucket").Object("k", model.Version{})
		n.check(err)

		across, err := n.StageCopy(t.Context(), o, customerKey, int64(len(big)-21), 29, Staging{})
		n.check(err)
		_, err = n.bucket("bucket").Put(t.Context(), tester, Put{Key: "copy", Body: across})
		across.Release()
		n.check(err)
		n.expect("bucket", "copy", big[len(big)-21:]+"the last")

		raw, err := n.ledger.Segments.Open(t.Context(), o.Content, int64(len(big)), 13)
		n.check(err)
		if stored, _ := io.ReadAll(raw); len(stored) != 13 || bytes.Contains(stored, []byte("last")) {
			t.Errorf("under %s the content store holds %q", encryption.Mode, stored)
		}
		n.check(raw.Close())
		if encryption.Mode == model.CustomerKey {
			_, err = n.Read(t.Context(), o, 0, 1, crypt.NewKey()[:])
			expectKind(t, err, fault.Denied)
		}
	}
	_, err := newNode(t, nil).Stage(t.Context(), strings.NewReader(""), Staging{Encryption: model.Encryption{Mode: model.StoreKey}})
	expectKind(t, err, fault.Invalid)
}
