package exchange

import (
	"context"
	"sync"
	"time"

	"github.com/grove/grove/internal/host"
	"github.com/grove/grove/s3api/internal/s3err"
)

// The memory, in bytes, that all requests together may take to read and parse their bodies.
// A bundle or a patch holds its share for as long as it is on its way, so those have a pool apart.
const (
	documentMemory = 256 << 20
	bundleMemory   = 2 << 30
)

// Shares are the pools that accounts draw on. The public counts as one account.
type Shares struct {
	requests, documents, bundles *fairPool
	transfers                    *fairPool    // nil if memory has no limit
	memory                       *host.Memory // that the last three draw on
}

// NewShares returns the pools of a server that can hold so many requests. One account alone may have seven eighths of those.
func NewShares(maxRequests int, memory *host.Memory) Shares {
	documents, bundles := memory.Part(documentMemory, 4), memory.Part(bundleMemory, 2)
	s := Shares{
		requests:  newFairPool(int64(maxRequests), int64(maxRequests/8)),
		documents: newFairPool(documents, documents),
		bundles:   newFairPool(bundles, bundles),
		memory:    memory,
	}
	if memory != nil {
		transfers := memory.ForWork() / 2
		s.transfers = newFairPool(transfers, transfers/8)
	}
	return s
}

// CountRequest counts the request against its account's share until it ends, and refuses it if that is used up.
func (x *Exchange) CountRequest() error {
	if !x.shares.requests.TryTake(x.Account, 1) {
		x.Set("Connection", "close") // An idle connection would still count against the limit that all accounts share.
		return s3err.SlowDown.Errorf("this account has its share of the gateway's requests under way (--max-connections); try again")
	}
	x.counted, x.countedFor = true, x.Account
	return nil
}

func (x *Exchange) uncountRequest() {
	if x.counted {
		x.shares.requests.Return(x.countedFor, 1)
	}
}

// TakeTransferMemory waits until there is room to send or receive content of a size, or -1. The caller calls done when that has ended.
func (x *Exchange) TakeTransferMemory(size int64) (done func(), _ error) {
	const (
		small = 32 << 10  // fits in the memory that is set aside for each connection
		most  = 576 << 10 // what a transfer holds while its client stalls
	)
	if x.shares.transfers == nil || size >= 0 && size <= small {
		return func() {}, nil
	}
	if size < 0 {
		size = most
	}
	return x.takeMemory(x.shares.transfers, min(2*size, most), min(x.stall, 10*time.Second))
}

// WithParseMemory runs a function that reads and parses a body of up to limit bytes, once the account has room for that.
func (x *Exchange) WithParseMemory(limit int64, parse func() error) error {
	// Parsing takes a few copies of the text, and a tree whose size the limits on elements and values bound.
	size := x.bodySize(limit)
	return x.withMemory(x.shares.documents, 4*size+min(32*size, 16<<20), parse)
}

// WithBundleMemory is WithParseMemory for a bundle, whose manifests take up to limit bytes.
func (x *Exchange) WithBundleMemory(limit int64, unpack func() error) error {
	return x.withMemory(x.shares.bundles, 2*x.bodySize(limit), unpack)
}

// WithPatchMemory runs a function that holds so many bytes for as long as a patch is on its way, once the account has room for that.
func (x *Exchange) WithPatchMemory(bytes int64, do func() error) error {
	return x.withMemory(x.shares.bundles, bytes, do)
}

func (x *Exchange) bodySize(limit int64) int64 {
	if x.Request.ContentLength < 0 {
		return limit
	}
	return min(x.Request.ContentLength, limit)
}

func (x *Exchange) withMemory(pool *fairPool, bytes int64, do func() error) error {
	if bytes == 0 {
		return do()
	}
	done, err := x.takeMemory(pool, min(bytes, pool.size), x.stall)
	if err != nil {
		return err
	}
	defer done()
	return do()
}

func (x *Exchange) takeMemory(pool *fairPool, bytes int64, patience time.Duration) (done func(), _ error) {
	ctx, cancel := context.WithTimeout(x.Context(), patience)
	defer cancel()
	account, memory := x.Account, x.shares.memory
	if !pool.Take(ctx, account, bytes) {
		return nil, s3err.SlowDown.Errorf("this account has its share of the %d MiB that bodies like this may take together; try again", pool.size>>20)
	}
	if !memory.Take(ctx, bytes) {
		pool.Return(account, bytes)
		return nil, s3err.SlowDown.Errorf("other work has all of the gateway's --memory; try again")
	}
	return func() {
		memory.Return(bytes)
		pool.Return(account, bytes)
	}, nil
}

// PartOfMemory returns what a pool wants, but no more than one nth of the gateway's memory.
func (x *Exchange) PartOfMemory(want, nth int64) int64 { return x.shares.memory.Part(want, nth) }

// A fairPool lends units so that no account can take them all: once only the reserve is left,
// an account gets more only while it holds less than remains. It is safe for concurrent use.
type fairPool struct {
	size, reserve int64

	mu       sync.Mutex
	left     int64
	held     map[string]int64
	returned chan struct{} // closed when units come back; nil while nobody waits
}

// newFairPool returns a pool of so many units, the last of which are its reserve.
func newFairPool(size, reserve int64) *fairPool {
	return &fairPool{size: size, reserve: reserve, left: size, held: map[string]int64{}}
}

// TryTake reports whether the account got the units at once.
func (p *fairPool) TryTake(account string, units int64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.take(account, units)
}

func (p *fairPool) take(account string, units int64) bool {
	if units > p.left || p.left <= p.reserve && p.held[account] >= p.left {
		return false
	}
	p.left -= units
	p.held[account] += units
	return true
}

// Take reports whether the account got the units before the context ended.
func (p *fairPool) Take(ctx context.Context, account string, units int64) bool {
	for {
		p.mu.Lock()
		if p.take(account, units) {
			p.mu.Unlock()
			return true
		}
		if p.returned == nil {
			p.returned = make(chan struct{})
		}
		returned := p.returned
		p.mu.Unlock()
		select {
		case <-returned:
		case <-ctx.Done():
			return false
		}
	}
}

// Return gives back what the account took.
func (p *fairPool) Return(account string, units int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.left += units
	if p.held[account] -= units; p.held[account] == 0 {
		delete(p.held, account)
	}
	if p.returned != nil {
		close(p.returned)
		p.returned = nil
	}
}
