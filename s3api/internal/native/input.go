package native

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/grove/grove/internal/textfile"
	"github.com/grove/grove/s3api/internal/payload"
	"github.com/grove/grove/s3api/internal/s3err"
)

// The limits on a JSON body. A route may set its own limit on the size.
const (
	MaxJSON      = 1 << 20
	MaxJSONDepth = 32
)

// century keeps a number of seconds in a body within what a time.Duration holds.
const century = 100 * 365 * 24 * time.Hour

// body returns the raw body, within the route's limit. Nothing read from it may
// take effect before it has returned io.EOF, which is when it has been verified.
func (c *call) body() (*payload.Reader, error) {
	return payload.Open(c.Request, &c.caller.Identity, payload.Options{Limit: cmp.Or(c.route.maxInput, MaxJSON)})
}

// readAll returns the whole body, verified.
func (c *call) readAll() ([]byte, error) {
	body, err := c.body()
	if err != nil {
		return nil, err
	}
	return io.ReadAll(body)
}

// decode reads the body into value. An empty body leaves value as it is.
func (c *call) decode(value any) error {
	data, err := c.readAll()
	if err != nil {
		return err
	}
	return decodeJSON(data, value)
}

// decodeJSON refuses unknown fields: a misspelt dry_run must not be taken for none.
func decodeJSON(data []byte, value any) error {
	data, err := textfile.Decode(data)
	if err != nil || len(bytes.TrimSpace(data)) == 0 {
		return err
	}
	if depthOf(data) > MaxJSONDepth {
		return s3err.MalformedJSON.Errorf("the JSON is over the limit of %d levels", MaxJSONDepth)
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(value); err != nil {
		return s3err.MalformedJSON.Errorf("the body is not the JSON that this route takes: %.300s", err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return s3err.MalformedJSON.Errorf("the body goes on after its JSON value")
	}
	return nil
}

// depthOf returns how deeply the brackets outside strings nest.
func depthOf(data []byte) (deepest int) {
	depth, inString := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			i++
		case inString:
		case c == '{' || c == '[':
			depth++
			deepest = max(deepest, depth)
		case c == '}' || c == ']':
			depth--
		}
	}
	return deepest
}
