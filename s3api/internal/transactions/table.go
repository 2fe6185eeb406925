// Package transactions keeps one gateway's open transactions between requests:
// whose each is, how many there may be, and when an abandoned one is dropped.
package transactions

import (
	"crypto/rand"
	"net/http"
	"sync"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/s3api/internal/s3err"
)

// The limits of a Table. An account gets more only while it has less than is left, so there is always room for another.
const (
	MaxOpen       = 1024
	MaxOpenPerKey = 128
	MaxMemory     = 1 << 30 // in all its transactions together
	MaxIdle       = 15 * time.Minute
)

var noSuchTransaction = s3err.Code{Name: "NoSuchTransaction", Status: http.StatusNotFound}

// A Transaction takes memory and space until it is aborted.
type Transaction interface {
	Size() int64
	Abort()
}

// An Owner is the only one who can use a transaction, or learn that it exists.
type Owner struct{ Account, AccessKey, Bucket string }

// A Table holds open transactions by id. The zero Table is empty, and it is safe for concurrent use.
type Table[T Transaction] struct {
	mu   sync.Mutex
	open map[string]*entry[T]
	size int64
}

type entry[T Transaction] struct {
	transaction T
	owner       Owner
	size        int64 // as the table has counted it
	users       int
	lastUse     time.Time
	idle        *time.Timer
}

// Add takes a transaction and returns its id, or aborts it if the table is full.
func (t *Table[T]) Add(owner Owner, transaction T) (id string, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var ofKey, ofAccount int
	for _, e := range t.open {
		if e.owner.AccessKey == owner.AccessKey {
			ofKey++
		}
		if e.owner.Account == owner.Account {
			ofAccount++
		}
	}
	if ofKey >= MaxOpenPerKey || ofAccount >= MaxOpen-len(t.open) {
		transaction.Abort()
		return "", fault.SlowDown.Errorf("a key may have %d open transactions, and an account as many as are left of the gateway's %d; commit or abort one, "+
			"or wait %.0f minutes for an idle one to be dropped", MaxOpenPerKey, MaxOpen, MaxIdle.Minutes())
	}
	if t.open == nil {
		t.open = map[string]*entry[T]{}
	}
	id = rand.Text()
	e := &entry[T]{transaction: transaction, owner: owner, lastUse: time.Now()}
	e.idle = time.AfterFunc(MaxIdle, func() {
		t.dropIf(id, func(e *entry[T]) bool { return e.users == 0 && time.Since(e.lastUse) >= MaxIdle })
	})
	t.open[id] = e
	return id, nil
}

// Use runs do on a transaction, which does not count as idle meanwhile.
func (t *Table[T]) Use(owner Owner, id string, do func(T) error) error {
	t.mu.Lock()
	e := t.open[id]
	if e == nil || e.owner != owner {
		t.mu.Unlock()
		return noSuchTransaction.Errorf("this key has no such transaction on this bucket and gateway; "+
			"one ends with its commit, a restart, or %.0f idle minutes", MaxIdle.Minutes())
	}
	e.users++
	t.mu.Unlock()
	defer func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if e.users--; t.open[id] == e {
			size := e.transaction.Size()
			t.size, e.size, e.lastUse = t.size+size-e.size, size, time.Now()
			e.idle.Reset(MaxIdle)
		}
	}()
	return do(e.transaction)
}

// CheckRoom refuses to let an account's transactions grow while they take as much memory as is left.
func (t *Table[T]) CheckRoom(account string) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if 2*t.size < MaxMemory {
		return nil
	}
	var own int64
	for _, e := range t.open {
		if e.owner.Account == account {
			own += e.size
		}
	}
	if own >= MaxMemory-t.size {
		return fault.SlowDown.Errorf("the account's open transactions hold as much as is left of the gateway's limit of %d MiB of keys and metadata; try again later", MaxMemory>>20)
	}
	return nil
}

// Drop aborts a transaction, unless it has ended, and forgets it.
func (t *Table[T]) Drop(id string) { t.dropIf(id, func(*entry[T]) bool { return true }) }

func (t *Table[T]) dropIf(id string, due func(*entry[T]) bool) {
	t.mu.Lock()
	e := t.open[id]
	if e == nil || !due(e) {
		t.mu.Unlock()
		return
	}
	delete(t.open, id)
	t.size -= e.size
	e.idle.Stop()
	t.mu.Unlock()
	e.transaction.Abort() // It waits for a commit that is under way.
}
