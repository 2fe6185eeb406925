package native

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/grove/grove/internal/textfile"
	"github.com/grove/grove/s3api/internal/objectio/payload"
	"github.com/grove/grove/s3api/internal/s3err"
)

// The limits on a JSON body. A route may set its own limit on the size.
const (
	MaxJSON       = 1 << 20
	MaxJSONDepth  = 32
	MaxJSONValues = 1 << 17
)

// durationOf converts a number of seconds in a body. It must be from 0 to 100 years, which a time.Duration holds.
func durationOf(seconds float64) (_ time.Duration, inRange bool) {
	const century = 100 * 365 * 24 * time.Hour
	return time.Duration(seconds * float64(time.Second)), seconds >= 0 && seconds <= century.Seconds()
}

// body returns the raw body, within the route's limit. Nothing read from it may
// take effect before it has returned io.EOF, which is when it has been verified.
func (c *call) body() (*payload.Reader, error) {
	return payload.Open(c.Request, &c.caller.Identity, payload.Options{Limit: cmp.Or(c.route.maxInput, MaxJSON)})
}

// readJSON hands parse the whole body, verified, in UTF-8 and within the limits on JSON.
func (c *call) readJSON(parse func([]byte) error) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	return c.WithParseMemory(cmp.Or(c.route.maxInput, MaxJSON), func() error {
		data, err := io.ReadAll(body)
		if err != nil {
			return err
		}
		return parseJSON(data, parse)
	})
}

func parseJSON(data []byte, parse func([]byte) error) error {
	data, err := textfile.Decode(data)
	switch depth, values := measure(data); {
	case err != nil:
		return err
	case depth > MaxJSONDepth:
		return s3err.MalformedJSON.Errorf("the JSON is over the limit of %d levels", MaxJSONDepth)
	case values > MaxJSONValues:
		return s3err.MalformedJSON.Errorf("the JSON is over the limit of %d values", MaxJSONValues)
	}
	return parse(data)
}

// into returns a parser that leaves value as it is if the body is empty. It refuses unknown
// fields, so that a misspelt dry_run does not start a real run.
func into(value any) func([]byte) error {
	return func(data []byte) error {
		if len(bytes.TrimSpace(data)) == 0 {
			return nil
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
}

// measure returns how deeply the brackets outside strings nest, and about how many values they hold.
func measure(data []byte) (deepest, values int) {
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
			values++
			deepest = max(deepest, depth)
		case c == '}' || c == ']':
			depth--
		case c == ',':
			values++
		}
	}
	return deepest, values
}
