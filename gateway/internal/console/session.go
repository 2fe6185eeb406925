package console

import (
	"bytes"
	"cmp"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/peer"
)

// sessionHeader carries a session's token. A cookie would also go to, and be set by, the S3 port.
const sessionHeader = "X-Console-Session"

var sessionLimits = limits{total: 1024, perOwner: 32, idle: time.Hour, lifetime: 24 * time.Hour}

func ownerOf(key aws.Credentials) owner { return owner{key.AccountID, key.AccessKeyID} }

// decodeUnforged reads the body of a sign-in. Another site cannot send JSON's type without a CORS preflight, so demanding it stops forged ones.
func decodeUnforged(w http.ResponseWriter, r *http.Request, into any) *api.Error {
	if r.Header.Get("Content-Type") != api.JSONType {
		return invalid("the body must be %s", api.JSONType)
	}
	return decode(w, r, into)
}

func (c *console) signIn(w http.ResponseWriter, r *http.Request) *api.Error {
	var given api.Key
	if refusal := decodeUnforged(w, r, &given); refusal != nil {
		return refusal
	}
	return c.startSession(w, r, func() (aws.Credentials, *api.Error) {
		return aws.Credentials{AccessKeyID: strings.TrimSpace(given.AccessKey), SecretAccessKey: given.SecretKey}, nil
	})
}

// startSession keeps the key that obtain returns, if that works. Any other end counts as a failed sign-in.
func (c *console) startSession(w http.ResponseWriter, r *http.Request, obtain func() (aws.Credentials, *api.Error)) *api.Error {
	client := peer.Identify(r, c.TrustedProxies).Address
	if !c.attempts.admit(client) {
		return refuse(http.StatusTooManyRequests, "SlowDown", "too many sign-ins have failed; try again in a minute")
	}
	key, refusal := obtain()
	if refusal != nil {
		return refusal
	}
	caller, refusal := c.whoAmI(r, key)
	switch {
	case refusal == nil:
		c.attempts.forgive(client)
		key.AccountID, key.CanExpire, key.Expires = caller.Account, !caller.Expires.IsZero(), caller.Expires
		holder := owner{caller.Account, cmp.Or(caller.Subject, caller.AccessKey)} // Each sign-on brings a new access key.
		send(w, http.StatusOK, map[string]any{"token": c.sessions.add(holder, key), "key": caller, "read_only": c.ReadOnly})
		return nil
	case refusal.Code == "AccessDenied" || refusal.Status >= http.StatusInternalServerError:
		return refusal // The key has expired, or could not be checked.
	}
	return refuse(http.StatusForbidden, "WrongKey", "that access key and secret key do not match a key of this gateway")
}

func (c *console) signOut(w http.ResponseWriter, r *http.Request) *api.Error {
	c.sessions.take(r.Header.Get(sessionHeader))
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// signedIn gives a route the key of the request's session.
func (c *console) signedIn(serve func(http.ResponseWriter, *http.Request, aws.Credentials) *api.Error) route {
	return func(w http.ResponseWriter, r *http.Request) *api.Error {
		key, ok := c.sessions.use(r.Header.Get(sessionHeader))
		if !ok {
			return refuse(http.StatusUnauthorized, "SignedOut", "you have been signed out; sign in again")
		}
		if key.Expired() {
			c.sessions.take(r.Header.Get(sessionHeader))
			return refuse(http.StatusUnauthorized, "KeyExpired", "your key has expired")
		}
		return serve(w, r, key)
	}
}

// whoAmI asks the S3 handler whether a key works now, and what it is.
func (c *console) whoAmI(r *http.Request, key aws.Credentials) (caller api.Key, refusal *api.Error) {
	reply := &recording{header: http.Header{}, status: http.StatusOK}
	if refusal := c.forward(reply, r, key, call{method: api.WhoAmI.Method, target: target{Path: api.Prefix + api.WhoAmI.Path}}); refusal != nil {
		return caller, refusal
	}
	var into any = &caller
	if reply.status != http.StatusOK {
		into = &refusal
	}
	if err := json.Unmarshal(reply.Bytes(), into); err != nil {
		return caller, refuse(http.StatusInternalServerError, "InternalError", "cannot read the gateway's reply: %v", err)
	}
	return caller, refusal
}

// A recording is a reply that stays in the process.
type recording struct {
	bytes.Buffer
	header http.Header
	status int
}

func (r *recording) Header() http.Header    { return r.header }
func (r *recording) WriteHeader(status int) { r.status = status }
