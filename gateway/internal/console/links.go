package console

import (
	"cmp"
	"mime"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/peer"
)

// A ticket lets a browser save one object or archive, once: a download cannot carry the session's header.
type ticket struct {
	session string
	target  target
	archive *selection // in place of the target
}

var ticketLimits = limits{total: 1024, perOwner: 32, idle: time.Minute, lifetime: time.Minute}

// objectOf is targetOf for a route that takes only an object.
func objectOf(r *http.Request) (target, *api.Error) {
	to, refusal := targetOf(r)
	bucket, key, _ := strings.Cut(strings.TrimPrefix(to.Path, "/"), "/")
	if refusal == nil && (bucket == "" || key == "" || strings.HasPrefix(to.Path, api.Prefix)) {
		refusal = invalid("path must be /BUCKET/KEY")
	}
	return to, refusal
}

func (c *console) issueTicket(w http.ResponseWriter, r *http.Request, key aws.Credentials) *api.Error {
	object, refusal := objectOf(r)
	if refusal != nil {
		return refusal
	}
	c.sendTicket(w, r, key, ticket{target: object})
	return nil
}

func (c *console) sendTicket(w http.ResponseWriter, r *http.Request, key aws.Credentials, t ticket) {
	t.session = r.Header.Get(sessionHeader)
	send(w, http.StatusOK, map[string]string{"url": "download?ticket=" + c.tickets.add(ownerOf(key), t)})
}

func (c *console) download(w http.ResponseWriter, r *http.Request) *api.Error {
	ticket, _ := c.tickets.take(r.URL.Query().Get("ticket"))
	key, ok := c.sessions.use(ticket.session)
	if !ok {
		return refuse(http.StatusGone, "TicketGone", "this download has been used or has expired; start it again in the console")
	}
	if ticket.archive != nil {
		return c.sendArchive(w, r, key, *ticket.archive)
	}
	return c.forward(savedAs(path.Base(ticket.target.Path), w), r, key, call{method: r.Method, target: ticket.target})
}

func savedAs(name string, w http.ResponseWriter) *inert {
	return &inert{ResponseWriter: w, disposition: cmp.Or(mime.FormatMediaType("attachment", map[string]string{"filename": name}), "attachment")}
}

// maxShare is the longest that a presigned URL may last, in seconds.
const maxShare = 7 * 24 * 60 * 60

// share presigns a GET on the S3 port. That gives no more than the key has when the link is used.
func (c *console) share(w http.ResponseWriter, r *http.Request, key aws.Credentials) *api.Error {
	object, refusal := objectOf(r)
	if refusal != nil {
		return refusal
	}
	seconds, err := strconv.Atoi(r.URL.Query().Get("seconds"))
	if err != nil || seconds < 1 || seconds > maxShare {
		return invalid("a link lasts from 1 to %d seconds", maxShare)
	}
	object.Query.Set("X-Amz-Expires", strconv.Itoa(seconds))
	to := object.at(c.Endpoint(hostName(peer.Identify(r, c.TrustedProxies).Host)))
	request := &http.Request{Method: http.MethodGet, URL: to, Host: to.Host, Header: http.Header{}}
	link, _, err := newSigner().PresignHTTP(r.Context(), key, request, unsignedPayload, "s3", c.region(), time.Now())
	if err != nil {
		return invalid("cannot sign the link: %v", err)
	}
	// Browsers resolve dot segments, even escaped ones, but not between escaped slashes.
	if slices.ContainsFunc(strings.Split(to.Path, "/"), func(s string) bool { return s == "." || s == ".." }) {
		link = strings.Replace(link, to.RawPath+"?", "/"+strings.ReplaceAll(to.RawPath[1:], "/", "%2F")+"?", 1)
	}
	send(w, http.StatusOK, map[string]string{"url": link})
	return nil
}
