package native

import (
	"context"
	"encoding/json"
	"iter"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/exchange"
)

// line adds one JSON value to a stream. An error that the
// handler returns afterwards becomes the stream's last line.
func (c *call) line(value any) error {
	if !c.Started() {
		c.begin(api.LinesType)
	}
	return writeLine(c.Exchange, value)
}

func writeLine(x *exchange.Exchange, value any) error { return json.NewEncoder(x).Encode(value) }

// report sends a line of progress at once. It fails if the client is gone.
func (c *call) report(value any) error {
	if err := c.line(value); err != nil {
		return err
	}
	return c.Flush()
}

// reportWhile runs work, and reports what progress returns twice a second until it has ended.
func (c *call) reportWhile(work func(context.Context) error, progress func() any) error {
	ctx, cancel := context.WithCancel(c.Context())
	defer cancel()
	done := make(chan error)
	go func() { done <- work(ctx) }()
	for tick := time.Tick(time.Second / 2); ; {
		select {
		case err := <-done:
			return err
		case <-tick:
			if c.report(progress()) != nil {
				cancel() // The client is gone, but the store is in use until the work has ended.
			}
		}
	}
}

// hashing streams a job's progress, and then its result.
func hashing[T any](c *call, job func(model.ByteProgress) (*T, error)) error {
	result, err := job(func(done, total int64) {
		_ = c.report(api.Hashing[T]{Done: done, Total: total}) // A client that is gone ends the context.
	})
	if err != nil {
		return err
	}
	return c.line(api.Hashing[T]{Result: result})
}

// stream answers with one line for each item, until the first error.
func stream[T any](c *call, items iter.Seq2[T, error]) error {
	c.begin(api.LinesType)
	for item, err := range items {
		if err == nil {
			err = c.line(item)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// replyEach answers with one line for each item, unless err is set.
func replyEach[T any](c *call, items []T, err error) error {
	if err != nil {
		return err
	}
	c.begin(api.LinesType)
	for i := 0; i < len(items) && err == nil; i++ {
		err = c.line(items[i])
	}
	return err
}
