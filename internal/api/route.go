package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/grove/grove/internal/model"
)

// A Route is one request of the API. Most are declared as a Value or a Stream,
// so that the compiler holds the handler and its callers to the same types.
type Route struct {
	Name   string // in logs and metrics
	Method string
	// Path lies below Prefix, and may have {bucket} and {id}. Keys and other free text belong in the query or the body.
	Path string
}

// A Value is a route that takes an In as JSON, and answers with one Out.
type Value[In, Out any] Route

// A Stream is a route that takes an In as JSON, and answers with one Out a line.
type Stream[In, Out any] Route

// NoBody is the In of a route that takes no JSON. Callers pass nil.
type NoBody *struct{}

// Do calls the route.
func (r Value[In, Out]) Do(ctx context.Context, c Caller, call Call, in In) (out Out, _ error) {
	err := Route(r).Do(ctx, c, call, in, &out)
	return out, err
}

// Do calls a route whose types the caller knows, and decodes a reply of lines as an array. in and out may be nil.
func (r Route) Do(ctx context.Context, c Caller, call Call, in, out any) error {
	if in == nil {
		in = NoBody(nil)
	}
	reply, err := c.connection().open(ctx, r, call, in)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	var data []byte
	if reply.Header.Get("Content-Type") == LinesType {
		lines := []json.RawMessage{}
		for line, err := range readLines[json.RawMessage](c, reply.Body) {
			if err != nil {
				return err
			}
			lines = append(lines, line)
		}
		data, err = json.Marshal(lines)
	} else {
		data, err = io.ReadAll(reply.Body)
	}
	if err == nil && out != nil {
		err = json.Unmarshal(data, out)
	}
	if err != nil {
		return c.connection().unreadable(err)
	}
	return nil
}

// Lines calls the route. An error is the last item.
func (r Stream[In, Out]) Lines(ctx context.Context, c Caller, call Call, in In) iter.Seq2[Out, error] {
	return func(yield func(Out, error) bool) {
		reply, err := c.connection().open(ctx, Route(r), call, in)
		if err != nil {
			yield(*new(Out), err)
			return
		}
		defer reply.Body.Close()
		readLines[Out](c, reply.Body)(yield)
	}
}

func readLines[T any](c Caller, body io.Reader) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for decoder := json.NewDecoder(body); ; {
			var line json.RawMessage
			if err := decoder.Decode(&line); errors.Is(err, io.EOF) {
				return
			} else if err != nil {
				yield(*new(T), c.connection().unreadable(err))
				return
			}
			if item, err := decodeLine[T](c, line); !yield(item, err) || err != nil {
				return
			}
		}
	}
}

func decodeLine[T any](c Caller, line []byte) (item T, err error) {
	if bytes.HasPrefix(line, []byte(`{"grove_error":`)) {
		var last ErrorLine
		if json.Unmarshal(line, &last) == nil && last.Error != nil {
			return item, last.Error
		}
	}
	if err := json.Unmarshal(line, &item); err != nil {
		return item, c.connection().unreadable(err)
	}
	return item, nil
}

// Open calls a route whose reply is raw bytes. The caller closes them.
func (r Route) Open(ctx context.Context, c Caller, call Call) (io.ReadCloser, error) {
	reply, err := c.connection().open(ctx, r, call, NoBody(nil))
	if err != nil {
		return nil, err
	}
	return reply.Body, nil
}

// Download calls a route whose reply is raw bytes, and copies them to w. The
// gateway breaks the connection rather than end a failed download quietly.
func (r Route) Download(ctx context.Context, c Caller, call Call, w io.Writer) (int64, error) {
	body, err := r.Open(ctx, c, call)
	if err != nil {
		return 0, err
	}
	defer body.Close()
	n, err := io.Copy(w, body)
	if err != nil {
		return n, fmt.Errorf("the download from %s stopped after %d bytes: %w", c.connection().endpoint, n, err)
	}
	return n, nil
}

// A HashingLine is a line of a reply that has to read content first. Only the last has a Result.
type HashingLine[T any] struct {
	Done   int64 `json:"done,omitzero"` // bytes
	Total  int64 `json:"total,omitzero"`
	Result *T    `json:"result,omitempty"`
}

// AwaitHashing follows such a reply to its result. progress may be nil.
func AwaitHashing[T any](c Caller, lines iter.Seq2[HashingLine[T], error], progress model.ByteProgress) (*T, error) {
	for line, err := range lines {
		if err != nil || line.Result != nil {
			return line.Result, err
		}
		if progress != nil {
			progress(line.Done, line.Total)
		}
	}
	return nil, c.connection().unreadable(io.ErrUnexpectedEOF)
}

// A StepLine is a line of the reply to long work in steps, such as a prune. Only the last has a Result.
type StepLine[T any] struct {
	Progress *model.CleanupProgress `json:"progress,omitempty"`
	Result   *T                     `json:"result,omitempty"`
}

// AwaitSteps follows such a reply to its result. progress may be nil.
func AwaitSteps[T any](c Caller, lines iter.Seq2[StepLine[T], error], progress func(model.CleanupProgress)) (none T, _ error) {
	for line, err := range lines {
		switch {
		case err != nil:
			return none, err
		case line.Result != nil:
			return *line.Result, nil
		case line.Progress != nil && progress != nil:
			progress(*line.Progress)
		}
	}
	return none, c.connection().unreadable(errors.New("it ended before its result"))
}
