package client

import (
	"cmp"
	"context"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/grove/grove/internal/api"
)

// PublishOptions say how a transaction commits.
type PublishOptions struct {
	// DeleteRest deletes every key under the prefix that was neither put nor kept.
	DeleteRest bool
	// IfLSN, if set, refuses the commit unless the bucket is at that LSN.
	IfLSN   *uint64
	Message string
}

// A Transaction gathers the changes of one commit. It is safe for concurrent use.
// Keys are whole, and start with its prefix. A later change to a key takes the place of an earlier one.
type Transaction struct {
	opened
	client *Client
	// uncertain has an error for each key whose last Put failed, and may have staged other bytes than were meant.
	uncertain sync.Map
}

// Embedding an opened lets package api name the transaction in its other routes.
type opened = api.Begun

// heartbeat is well within the time after which a gateway drops an idle transaction.
const heartbeat = time.Minute

// Publish commits at once all that stage does to the keys under a prefix. Nothing shows before that, and nothing changes if stage fails.
func (c *Client) Publish(ctx context.Context, bucket, prefix string, o PublishOptions, stage func(*Transaction) error) (Outcome, error) {
	begun, err := api.BeginTransaction.Do(ctx, c, api.On(bucket).With("prefix", prefix), nil)
	if err != nil {
		return Outcome{}, err
	}
	t, committed := &Transaction{client: c, opened: begun.Begun()}, false
	defer func() {
		if !committed {
			t.abort(ctx)
		}
	}()
	if o.IfLSN != nil && *o.IfLSN < begun.LSN { // The gateway would give this refusal at the commit, after all the uploads.
		message := fmt.Sprintf("bucket %s is at LSN %d, not %d; nothing was changed", bucket, begun.LSN, *o.IfLSN)
		return Outcome{}, &Error{Code: "PreconditionFailed", Message: message, Status: http.StatusPreconditionFailed}
	}
	if err := cmp.Or(t.keepOpenDuring(ctx, stage), t.uncertainty(), context.Cause(ctx)); err != nil {
		return Outcome{}, fmt.Errorf("nothing was published: %w", err)
	}
	outcome, err := api.CommitTransaction.Do(ctx, c, api.CallWithin(t).WithMessage(o.Message), api.CommitRequest{IfLSN: o.IfLSN, DeleteRest: o.DeleteRest})
	if committed = err == nil; !committed && api.CodeOf(err) == "" {
		err = fmt.Errorf("the commit's outcome is unknown, but is all or nothing; see the log, or publish again: %w", err)
	}
	return outcome, err
}

func (t *Transaction) keepOpenDuring(ctx context.Context, stage func(*Transaction) error) error {
	var beating sync.WaitGroup
	defer beating.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	beating.Go(func() {
		for ticks := time.Tick(heartbeat); ctx.Err() == nil; {
			select {
			case <-ticks:
				_ = t.step(ctx, api.Steps{}) // If the failure lasts, the next upload or the commit reports it.
			case <-ctx.Done():
			}
		}
	})
	return stage(t)
}

func (t *Transaction) uncertainty() error {
	for _, err := range t.uncertain.Range {
		return err.(error)
	}
	return nil
}

func (t *Transaction) abort(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
	defer cancel()
	_, _ = api.AbortTransaction.Do(ctx, t.client, api.CallWithin(t), nil) // If this fails, the gateway drops it as idle.
}

func (t *Transaction) step(ctx context.Context, steps api.Steps) error {
	keys := slices.Clone(steps.Delete)
	for _, kept := range steps.Keep {
		keys = append(keys, kept.Key)
	}
	for _, key := range keys {
		if !utf8.ValidString(key) { // JSON would turn it into another key.
			return fmt.Errorf("the key %q is not UTF-8", key)
		}
	}
	if _, err := api.AddSteps.Do(ctx, t.client, api.CallWithin(t), steps); err != nil {
		return err
	}
	for _, key := range keys {
		t.uncertain.Delete(key)
	}
	return nil
}

// Put uploads a key's content, of exactly that size or -1 if that is unknown, and checks that it arrived as it was read. The header
// may be nil, and takes those of S3's PutObject for the content's type, metadata, tags, ACL and checksums.
// After a failure other than an Error, nothing is committed unless the key is changed again.
func (t *Transaction) Put(ctx context.Context, key string, content io.Reader, size int64, header http.Header) error {
	sent := &digestingReader{source: cmp.Or[io.Reader](content, http.NoBody), size: size, digest: md5.New()}
	if size == 0 {
		_, _ = io.ReadFull(sent, make([]byte, 1)) // No transport reads an empty body. The reader keeps what went wrong.
	}
	call := api.CallWithin(t).With("key", key)
	call.Header, call.Body, call.Size = header, sent, size
	staged, err := api.StageObject.Do(ctx, t.client, call, nil)
	if sum, unread := sent.result(); unread != nil {
		err = fmt.Errorf("reading the content of %q: %w", key, unread)
	} else if err == nil && staged.MD5 != sum {
		err = errors.New("the gateway received other bytes than were sent")
	}
	if err == nil {
		t.uncertain.Delete(key)
	} else if api.CodeOf(err) == "" {
		t.uncertain.Store(key, err)
	}
	return err
}

// Delete has the commit delete keys.
func (t *Transaction) Delete(ctx context.Context, keys ...string) error {
	for some := range slices.Chunk(keys, api.MaxSteps) {
		if err := t.step(ctx, api.Steps{Delete: some}); err != nil {
			return err
		}
	}
	return nil
}

// Keep spares keys from DeleteRest without an upload. It takes their ETags by key, and the commit is refused unless they still have them.
func (t *Transaction) Keep(ctx context.Context, etags map[string]string) error {
	for keys := range slices.Chunk(slices.Sorted(maps.Keys(etags)), api.MaxSteps) {
		var steps api.Steps
		for _, key := range keys {
			steps.Keep = append(steps.Keep, api.Kept{Key: key, ETag: etags[key]})
		}
		if err := t.step(ctx, steps); err != nil {
			return err
		}
	}
	return nil
}

// A digestingReader has a lock because the transport reads on a goroutine of its own.
type digestingReader struct {
	source io.Reader
	size   int64 // negative if it is unknown

	mu     sync.Mutex
	digest hash.Hash
	count  int64
	failed error
}

func (r *digestingReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.digest.Write(p[:n])
	r.count += int64(n)
	if err == nil && r.count == r.size { // The gateway must not get the last bytes if more follow.
		var more int
		more, err = io.ReadFull(r.source, make([]byte, 1))
		r.count += int64(more)
	}
	switch ended := errors.Is(err, io.EOF); {
	case r.size >= 0 && r.count > r.size:
		r.failed = fmt.Errorf("it has more than %d bytes", r.size)
	case ended && r.count < r.size:
		r.failed = fmt.Errorf("it ends after %d of %d bytes", r.count, r.size)
	case ended || err == nil:
		return n, err
	default:
		r.failed = err
	}
	return 0, r.failed
}

func (r *digestingReader) result() (sum string, failed error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return hex.EncodeToString(r.digest.Sum(nil)), r.failed
}
