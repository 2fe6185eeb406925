package native

import (
	"encoding/json"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/access/gate"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/volumes"
)

// A call is one request. By the time a handler has it, the route's action has
// been allowed on Bucket and Key, the latter being the key or prefix of the query.
// Whatever else the handler touches, it must ask for through allow or open.
type call struct {
	*exchange.Exchange
	*gate.Gate
	route  *Route
	path   *chi.Context
	caller access.Caller
	author model.Author

	asked  access.Request
	bucket *volumes.Bucket // nil unless the path names one
	// unopened is why the caller could not open a live bucket of the name. Only a route that reaches deleted buckets goes on after that.
	unopened error

	transactions *transactionTable[*volumes.Transaction]
	transaction  *volumes.Transaction // nil unless the path names one
}

// param returns a variable of the route's path.
func (c *call) param(name string) string { return c.path.URLParam(name) }

// allow decides a further action, on a key or prefix of the route's bucket if it has one.
func (c *call) allow(action access.Action, key string) error {
	request := access.Request{Action: action, Name: c.Bucket, Key: key}
	if c.bucket == nil {
		return c.Decider.Decide(&c.caller, request)
	}
	return c.Decide(&c.caller, c.bucket, &request)
}

// allowOnStore decides a further action that is about the store as a whole.
func (c *call) allowOnStore(action access.Action) error {
	return c.Decider.Decide(&c.caller, access.Request{Action: action})
}

// open returns another bucket or view, if the action is allowed on this key or prefix of it.
func (c *call) open(action access.Action, name, key string) (*volumes.Bucket, error) {
	bucket, err := c.Enter(c.Context(), &c.caller, &access.Request{Action: action, Name: name, Key: key})
	if err != nil {
		return nil, err
	}
	return bucket, nil
}

// begin sets the headers of a successful reply.
func (c *call) begin(contentType string) {
	c.Set("Content-Type", contentType)
	if c.bucket != nil {
		c.SetLSN(c.bucket.LSN())
	}
}

// reply answers with one JSON value.
func (c *call) reply(value any) error {
	c.begin(api.JSONType)
	if outcome, ok := value.(model.Outcome); ok {
		c.SetLSN(outcome.LSN) // The point that the commit made, not the one that the call opened.
	}
	return sendJSON(c.Exchange, http.StatusOK, value)
}

func sendJSON(x *exchange.Exchange, status int, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return x.Send(status, api.JSONType, append(data, '\n'))
}
