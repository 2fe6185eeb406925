package volumes

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

// FuzzREF holds that a REF leads to the point that it spells, or to none.
func FuzzREF(f *testing.F) {
	n := newNode(f, nil)
	n.create("bkt", "")
	made := map[uint64]time.Time{1: n.bucket("bkt").Settings().Created}
	for range 3 {
		n.clock.advance(time.Hour)
		o := n.put("bkt", "k", fmt.Sprint(len(made)+1))
		made[o.ID.LSN()] = o.Modified
	}
	b := n.bucket("bkt")
	for _, seed := range []string{"2", "007", "0", "5", "18446744073709551615", "20261220t053000z", "2026-12-20T08:30:00.5+02:00", "99991231t235959z", "v1.0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, ref string) {
		want, _ := strconv.ParseUint(ref, 10, 64)
		for _, layout := range []string{"20060102T150405Z", time.RFC3339} {
			at, err := time.Parse(layout, strings.ToUpper(ref))
			for lsn, when := range made {
				if err == nil && !when.After(at) {
					want = max(want, lsn)
				}
			}
		}
		view, err := b.At(ref)
		if _, exists := made[want]; !exists {
			if !errors.Is(err, fault.NoPoint) {
				t.Fatalf("%q gives %v", ref, err)
			}
			return
		}
		if err != nil || view.LSN() != want {
			t.Fatalf("%q gives %+v, %v; want LSN %d", ref, view, err, want)
		}
		if o, err := view.Object("k", model.Version{}); (err == nil) != (want > 1) || err == nil && o.ID.LSN() != want {
			t.Fatalf("at %q the key is %+v, %v", ref, o, err)
		}
	})
}
