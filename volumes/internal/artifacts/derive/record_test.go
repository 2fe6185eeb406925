package derive

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
)

func TestTheDocumentedReceipt(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/internals/format/releases.md")
	if err != nil {
		t.Fatal(err)
	}
	own, err := json.Marshal(model.Receipt{
		Bucket: "logs", Time: time.Date(2026, 1, 15, 9, 0, 0, 0, time.UTC), Account: "root", ProgramHash: release.Hash{1},
		Inputs:  []model.ReceiptItem{{Name: "in", Bucket: "logs", At: "7", Key: "in", VersionID: "null", Size: 9, Hash: release.Hash{2}, Receipt: release.Hash{3}}},
		Outputs: []model.ReceiptItem{{Key: "out", Size: 8, Hash: release.Hash{4}}},
	})
	if err != nil {
		t.Fatal(err)
	}
	small := record{program: []byte("P"), documents: []document{[]byte("R"), []byte("A")}}
	for _, want := range []string{string(own), document(own).id().String(), fmt.Sprintf("`% x`", small.encode())} {
		if !bytes.Contains(page, []byte(want)) {
			t.Errorf("the page lacks %s", want)
		}
	}
}

func TestALineageIsBounded(t *testing.T) {
	var many, large lineage
	for i := range 2 * maxAncestors {
		many.add(fmt.Append(nil, i/2*2), fmt.Append(nil, i))
		large.add(fmt.Appendf(nil, "%8192d", i))
	}
	if len(many.documents) != maxAncestors || string(many.documents[maxAncestors-1]) != "999" || len(large.documents) != maxAncestorBytes/8192 {
		t.Errorf("kept %d small and %d large receipts", len(many.documents), len(large.documents))
	}
}

func FuzzRecord(f *testing.F) {
	f.Add(append((&record{program: []byte("{}"), documents: []document{[]byte(`{"inputs":[{"size":1}]}`), []byte("{}")}}).encode(), "inputs"...))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := decodeRecord(int64(len(data)), func(offset, length int64) ([]byte, error) { return data[offset : offset+length], nil })
		if err == nil {
			if r.size > int64(len(data)) {
				t.Fatalf("the inputs start at %d of %d bytes", r.size, len(data))
			}
			_, err = r.documents[0].decode()
		}
		if kind := fault.KindOf(err); err != nil && kind != fault.Corrupt && kind != fault.NewerFormat {
			t.Fatalf("an error of the kind %q: %v", kind, err)
		}
	})
}
