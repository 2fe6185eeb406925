package console

import (
	"cmp"
	"context"
	"encoding/xml"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"golang.org/x/oauth2"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/peer"
)

// SignOn lets people sign in through an OIDC issuer, as sessions of roles.
type SignOn struct {
	// Roles are tried in turn. The first gives the issuer, and its audience is the client's id there.
	Roles        []string
	ClientSecret string // if the issuer wants one
	// Terms returns those of a role, with the seconds of its longest session.
	Terms func(ctx context.Context, role string) (issuer, audience string, maxSeconds int, err error)
}

// A visit is a tab's way to the issuer and back.
type visit struct {
	Page     string `json:"page"` // the console's address, to which the issuer sends the tab back
	Code     string `json:"code"`
	Verifier string `json:"verifier"`
}

func (c *console) showSignOn(w http.ResponseWriter, _ *http.Request) *api.Error {
	send(w, http.StatusOK, map[string]bool{"offered": len(c.SignOn.Roles) > 0})
	return nil
}

func signOnFailed(format string, args ...any) *api.Error {
	return refuse(http.StatusForbidden, "SignOnFailed", format, args...)
}

func (c *console) readVisit(w http.ResponseWriter, r *http.Request) (v visit, _ codeFlow, _ *api.Error) {
	if refusal := decodeUnforged(w, r, &v); refusal != nil {
		return v, codeFlow{}, refusal
	}
	if page, err := url.Parse(v.Page); err != nil || page.Host != peer.Identify(r, c.TrustedProxies).Host {
		return v, codeFlow{}, invalid("page must be an address of this console")
	}
	if len(c.SignOn.Roles) == 0 {
		return v, codeFlow{}, signOnFailed("the gateway was started without --console-role")
	}
	issuer, audience, _, err := c.SignOn.Terms(r.Context(), c.SignOn.Roles[0])
	if err != nil || issuer == "" {
		return v, codeFlow{}, signOnFailed("the first --console-role must be a role with an issuer, and %q is none, or cannot be read", c.SignOn.Roles[0])
	}
	provider, err := c.issuers.find(r.Context(), issuer)
	if err != nil {
		return v, codeFlow{}, signOnFailed("the gateway cannot use the issuer: %.300v", err)
	}
	return v, codeFlow{provider, oauth2.Config{ClientID: audience, ClientSecret: c.SignOn.ClientSecret, Endpoint: provider.Endpoint(), RedirectURL: v.Page}}, nil
}

func (c *console) beginSignOn(w http.ResponseWriter, r *http.Request) *api.Error {
	_, flow, refusal := c.readVisit(w, r)
	if refusal == nil {
		send(w, http.StatusOK, flow.depart())
	}
	return refusal
}

func (c *console) finishSignOn(w http.ResponseWriter, r *http.Request) *api.Error {
	v, flow, refusal := c.readVisit(w, r)
	if refusal != nil {
		return refusal
	}
	return c.startSession(w, r, func() (key aws.Credentials, refusal *api.Error) {
		token, email, err := flow.redeem(r.Context(), v.Code, v.Verifier)
		if err != nil {
			return key, signOnFailed("the issuer did not confirm the sign-in: %.300v", err)
		}
		for _, role := range c.SignOn.Roles {
			// Only a role that does not want this person passes them on, or an outage could change who they are.
			if key, refusal = c.assume(r, role, token, email); refusal == nil || refusal.Code != "AccessDenied" {
				break
			}
		}
		return key, refusal
	})
}

var sessionName = regexp.MustCompile(`^[\w+=,.@-]{2,64}$`)

// assume asks the S3 handler for the longest session of a role, as any holder of the token could.
func (c *console) assume(from *http.Request, role, token, email string) (aws.Credentials, *api.Error) {
	form := url.Values{
		"Action": {"AssumeRoleWithWebIdentity"}, "RoleArn": {"arn:aws:iam::root:role/" + role}, "WebIdentityToken": {token},
		"RoleSessionName": {cmp.Or(sessionName.FindString(email), "console")},
	}
	if _, _, seconds, err := c.SignOn.Terms(from.Context(), role); err == nil { // Else the reply says what is wrong.
		form.Set("DurationSeconds", strconv.Itoa(seconds))
	}
	body := form.Encode()
	r := from.Clone(from.Context())
	r.URL, r.RequestURI, r.Host = &url.URL{Path: "/"}, "/", "console"
	r.Body, r.ContentLength, r.Header = io.NopCloser(strings.NewReader(body)), int64(len(body)), http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	copyHeaders(r.Header, from.Header, "User-Agent", "X-Forwarded-For", "X-Forwarded-Proto")
	reply := &recording{header: http.Header{}, status: http.StatusOK}
	c.S3.ServeHTTP(reply, r)

	var said struct {
		Error struct{ Code, Message string }
		Key   struct {
			ID                            string `xml:"AccessKeyId"`
			SecretAccessKey, SessionToken string
		} `xml:"AssumeRoleWithWebIdentityResult>Credentials"`
	}
	if err := xml.Unmarshal(reply.Bytes(), &said); err != nil {
		return aws.Credentials{}, refuse(http.StatusInternalServerError, "InternalError", "cannot read the gateway's reply: %v", err)
	}
	if reply.status != http.StatusOK {
		return aws.Credentials{}, refuse(reply.status, said.Error.Code, "%s", said.Error.Message)
	}
	return aws.Credentials{AccessKeyID: said.Key.ID, SecretAccessKey: said.Key.SecretAccessKey, SessionToken: said.Key.SessionToken}, nil
}
