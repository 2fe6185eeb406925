// Package sts serves the part of AWS's Security Token Service that gives out sessions of roles.
package sts

import (
	"crypto/sha256"
	"encoding/hex"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/access/gate"
	"github.com/grove/grove/s3api/internal/auth"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3err"
)

const (
	namespace = "https://sts.amazonaws.com/doc/2011-06-15/"
	xmlType   = "text/xml"
	maxForm   = 64 << 10
)

// An Action is a request that the service answers.
type Action struct {
	signed bool
	takes  []string // its parameters; any other is refused, since it might be meant to narrow the session
	answer func(*call, *xmlio.Writer) error
}

// Actions has every action, by name.
var Actions = map[string]Action{
	"GetCallerIdentity":         {true, nil, getCallerIdentity},
	"AssumeRole":                {true, []string{"RoleArn", "RoleSessionName", "DurationSeconds"}, assumeRole},
	"AssumeRoleWithWebIdentity": {false, []string{"RoleArn", "RoleSessionName", "DurationSeconds", "WebIdentityToken"}, assumeRoleWithWebIdentity},
}

// A Service is STS over one store's roles.
type Service struct {
	*gate.Gate
	verifier *auth.Verifier // takes any region, as clients may sign for STS's global one
	issuers  issuers
}

// New returns the service.
func New(g *gate.Gate) *Service {
	return &Service{Gate: g, verifier: &auth.Verifier{Keys: g.Keys, Service: "sts"}}
}

// IsFor reports whether a request that names no bucket is for this service, and not for S3.
// Some of S3's clients label any body a form, so a form counts only if there is no query.
func IsFor(r *http.Request) bool {
	isForm := r.Method == http.MethodPost && r.URL.RawQuery == "" && strings.HasPrefix(exchange.First(r.Header, "Content-Type"), "application/x-www-form-urlencoded")
	return isForm || (r.Method == http.MethodPost || r.Method == http.MethodGet) && r.URL.Query().Has("Action")
}

type call struct {
	*exchange.Exchange
	service    *Service
	parameters url.Values // of the query and the form
	key        *keys.Key  // nil unless the action is signed
}

// Serve implements exchange.Service.
func (s *Service) Serve(x *exchange.Exchange) error {
	if err := x.CountRequest(); err != nil {
		return err
	}
	body, err := io.ReadAll(io.LimitReader(x.Request.Body, maxForm+1))
	if err != nil {
		return err
	}
	c := &call{Exchange: x, service: s}
	if c.parameters, err = url.ParseQuery(x.Request.URL.RawQuery + "&" + string(body)); err != nil || len(body) > maxForm {
		return s3err.ValidationError.Errorf("the request is not a form of at most %d bytes", maxForm)
	}
	name := c.parameters.Get("Action")
	action, known := Actions[name]
	if !known {
		return s3err.InvalidAction.Errorf("Grove has no action %.100q; of STS it has %s", name, strings.Join(slices.Sorted(maps.Keys(Actions)), ", "))
	}
	x.Operation = name
	if action.signed {
		if err := c.authenticate(body); err != nil {
			return err
		}
	}
	for _, parameter := range slices.Sorted(maps.Keys(c.parameters)) {
		if parameter != "Action" && parameter != "Version" && !slices.Contains(action.takes, parameter) {
			return s3err.ValidationError.Errorf("Grove's %s does not take %.100q; a session has all of its role's rights and scope", name, parameter)
		} else if len(c.parameters[parameter]) > 1 {
			return s3err.ValidationError.Errorf("%s is given twice", parameter)
		}
	}
	w := xmlio.DocumentIn(name+"Response", namespace).Open(name + "Result")
	defer w.Release()
	if err := action.answer(c, w); err != nil {
		return inOwnCodes(err)
	}
	x.Set("Cache-Control", "no-store")
	return x.Send(http.StatusOK, xmlType, w.Close(name+"Result").Open("ResponseMetadata").Text("RequestId", x.ID).Close("ResponseMetadata").Finish())
}

func (c *call) authenticate(body []byte) error {
	query, err := exchange.ParseQuery(c.Request.URL.RawQuery)
	if err != nil {
		return err
	}
	if !strings.HasPrefix(c.Get("Authorization"), string(auth.V4)) {
		return s3err.AccessDenied.Errorf("%s needs a signature of version 4 in the Authorization header", c.Operation)
	}
	// Signers for STS sign the body's hash, and do not send it.
	sum := sha256.Sum256(body)
	c.Request.Header.Set(auth.ContentHashHeader, hex.EncodeToString(sum[:]))
	caller := access.Caller{Header: c.Request.Header, Query: query, Address: c.Client, Secure: c.Secure, TLSVersion: c.TLSVersion}
	if caller.Identity, err = c.service.verifier.Verify(c.Request, query, ""); err != nil {
		return err
	}
	c.key, c.Account, c.AccessKey = caller.Key, caller.Key.Account, caller.Key.AccessKey
	return c.service.Decider.Decide(&caller, access.Request{Action: access.WhoAmI})
}

func inOwnCodes(err error) error {
	switch fault.KindOf(err) {
	case fault.Invalid:
		return s3err.ValidationError.Errorf("%v", err)
	case fault.Absent, fault.Denied, fault.WrongKey:
		return s3err.AccessDenied.Errorf("%v", err)
	}
	return err
}

// Refuse implements exchange.Service.
func (s *Service) Refuse(x *exchange.Exchange, refusal *s3err.Error) bool {
	if x.Started() {
		return false
	}
	blame := "Sender"
	if refusal.Code.Status >= http.StatusInternalServerError {
		blame = "Receiver"
	}
	w := xmlio.DocumentIn("ErrorResponse", namespace).Open("Error").Text("Type", blame).Text("Code", refusal.Code.Name)
	defer w.Release()
	return x.Send(refusal.Code.Status, xmlType, w.Text("Message", xmlio.Printable(refusal.Message)).Close("Error").Text("RequestId", x.ID).Finish()) == nil
}
