package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
)

// Do makes a call whose reply is one JSON value.
func Do[T any](ctx context.Context, c *Client, call Call) (T, error) {
	var result T
	reply, err := c.Open(ctx, call)
	if err != nil {
		return result, err
	}
	defer reply.Body.Close()
	data, err := io.ReadAll(reply.Body)
	if err == nil {
		err = json.Unmarshal(data, &result)
	}
	if err != nil {
		return result, c.unreadable(err)
	}
	return result, nil
}

// Lines makes a call whose reply is one JSON value a line. An error is the last item.
func Lines[T any](ctx context.Context, c *Client, call Call) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		reply, err := c.Open(ctx, call)
		if err != nil {
			yield(none, err)
			return
		}
		defer reply.Body.Close()
		for decoder := json.NewDecoder(reply.Body); ; {
			var line json.RawMessage
			if err := decoder.Decode(&line); errors.Is(err, io.EOF) {
				return
			} else if err != nil {
				yield(none, c.unreadable(err))
				return
			}
			if item, err := decodeLine[T](c, line); !yield(item, err) || err != nil {
				return
			}
		}
	}
}

func decodeLine[T any](c *Client, line []byte) (item T, err error) {
	if bytes.HasPrefix(line, []byte(`{"grove_error":`)) {
		var last ErrorLine
		if json.Unmarshal(line, &last) == nil && last.Error != nil {
			return item, last.Error
		}
	}
	if err := json.Unmarshal(line, &item); err != nil {
		return item, c.unreadable(err)
	}
	return item, nil
}

// Download makes a call whose reply is raw bytes, and copies them to w. The
// gateway breaks the connection rather than end a failed download quietly.
func (c *Client) Download(ctx context.Context, call Call, w io.Writer) (int64, error) {
	reply, err := c.Open(ctx, call)
	if err != nil {
		return 0, err
	}
	defer reply.Body.Close()
	n, err := io.Copy(w, reply.Body)
	if err != nil {
		return n, fmt.Errorf("the download from %s stopped after %d bytes: %w", c.endpoint, n, err)
	}
	return n, nil
}

func (c *Client) unreadable(err error) error {
	return fmt.Errorf("cannot read the reply of %s: %w", c.endpoint, err)
}
