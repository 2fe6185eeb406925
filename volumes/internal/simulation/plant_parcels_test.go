package simulation

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/klauspost/compress/zstd"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/remote"
)

const (
	forgottenParcels plant = "a run published without its parcel"
	unsyncedParcels  plant = "a parcel that is not synced before its commits"
)

// A forgetfulRemote stores each unencrypted run without its parcel.
type forgetfulRemote struct{ remote.Store }

func (f forgetfulRemote) Put(ctx context.Context, key string, body io.ReaderAt, size int64, cond remote.Condition) (remote.Version, error) {
	stored, err := io.ReadAll(io.NewSectionReader(body, 0, size))
	if err != nil {
		return "", err
	}
	stored = withoutParcel(stored)
	return f.Store.Put(ctx, key, bytes.NewReader(stored), int64(len(stored)), cond)
}

// withoutParcel goes by docs/internals/format/logs.md, and returns anything but such a run as it is.
func withoutParcel(run []byte) []byte {
	const fingerprintAt, formAt, contentAt, raw, packed = 21, 77, 94, 1, 2
	if !bytes.HasPrefix(run, []byte("GRVR")) || binary.LittleEndian.Uint64(run[fingerprintAt:]) != 0 {
		return run
	}
	content := run[contentAt : len(run)-4]
	if run[formAt] == packed {
		decoder, _ := zstd.NewReader(nil)
		defer decoder.Close()
		content, _ = decoder.DecodeAll(content, nil) // After a failure no note is found.
	}
	fields := codec.NewReader(content)
	if !bytes.HasPrefix(fields.Bytes(), []byte("GRVP")) {
		return run
	}
	bare := append(append(bytes.Clone(run[:contentAt]), 0), fields.Take(fields.Len())...)
	bare[formAt] = raw
	return binary.LittleEndian.AppendUint32(bare, codec.CRC(0, bare))
}

// A parcelFS does not sync an open segment of the parcels' class.
type parcelFS struct{ vfs.FS }

func (p parcelFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := p.FS.Create(name, category)
	if err != nil || !strings.Contains(name, "/segments/open/") {
		return f, err
	}
	return parcelFile{f}, nil
}

type parcelFile struct{ vfs.File }

func (f parcelFile) SyncData() error {
	const classAt, parcels = 5, 3
	var header [classAt + 1]byte
	if _, err := f.ReadAt(header[:], 0); err == nil && header[classAt] == parcels {
		return nil
	}
	return f.File.SyncData()
}

// durability is remote where the fault shows soonest if each write reaches the remote by itself.
func (p plant) durability(drawn model.Durability) model.Durability {
	if p == commitBeforeSegment || p == unsyncedParcels {
		return model.DurableRemotely
	}
	return drawn
}

func TestARunWithoutItsParcelIsCaught(t *testing.T) {
	const patience = 200
	s, err := parseSwitches("crash,powercut,outage", "requests,mishaps")
	if err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(patience) {
		if _, err := contend(t, seed, newFleet(&world{plant: forgottenParcels}, s)); errors.Is(err, unreadable) {
			t.Logf("caught by %.200v", err)
			return
		}
	}
	t.Fatalf("%d seeds did not catch it", patience)
}
