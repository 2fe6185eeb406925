package transactions

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/grove/grove/internal/fault"
)

type fake struct {
	size    int64
	aborted atomic.Bool
}

func (f *fake) Size() int64 { return f.size }
func (f *fake) Abort()      { f.aborted.Store(true) }

var owner = Owner{AccessKey: "key", Bucket: "bucket"}

func touch(*fake) error { return nil }

func TestOnlyAnIdleTransactionIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table Table[*fake]
		f := new(fake)
		id, _ := table.Add(owner, f)
		slowUpload := func(*fake) error { time.Sleep(3 * MaxIdle); return nil }
		if err := table.Use(owner, id, slowUpload); err != nil {
			t.Fatal(err)
		}
		if time.Sleep(MaxIdle - time.Second); f.aborted.Load() {
			t.Fatal("it was dropped too soon")
		}
		if time.Sleep(2 * time.Second); !f.aborted.Load() || table.Use(owner, id, touch) == nil {
			t.Fatal("it was not dropped")
		}
	})
}

func TestLimits(t *testing.T) {
	var table Table[*fake]
	var ids []string
	for i := range MaxOpen {
		id, err := table.Add(Owner{AccessKey: fmt.Sprint(i / MaxOpenPerKey)}, new(fake))
		if ids = append(ids, id); err != nil {
			t.Fatal(err)
		}
		defer table.Drop(id)
	}
	refuses := func(o Owner) {
		t.Helper()
		f := new(fake)
		if _, err := table.Add(o, f); !errors.Is(err, fault.SlowDown) || !f.aborted.Load() {
			t.Errorf("%v: got %v", o, err)
		}
	}
	refuses(owner)
	table.Drop(ids[len(ids)-1])
	refuses(Owner{AccessKey: "0"})

	grow := func(f *fake) error { f.size = MaxMemory; return nil }
	if err := errors.Join(table.CheckRoom(), table.Use(Owner{AccessKey: "0"}, ids[0], grow)); err != nil || table.CheckRoom() == nil {
		t.Errorf("the table has room after it has filled: %v", err)
	}
	if table.Drop(ids[0]); table.CheckRoom() != nil {
		t.Error("a dropped transaction still counts")
	}
}
