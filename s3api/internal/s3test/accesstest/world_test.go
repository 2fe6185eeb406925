package accesstest

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"

	"github.com/grove/grove/s3api"
	"github.com/grove/grove/s3api/internal/s3test"
	"github.com/grove/grove/s3api/internal/s3test/signtest"
)

// The two buckets that most calls are about. Both are the root account's.
const parent, fork = "parent", "forked"

// A world is the server of one seed, and all that the test knows of it.
type world struct {
	*rand.Rand
	t       *testing.T
	server  *server
	twin    *twin
	reports chan s3api.Report

	caller caller // of the call that is being drawn
	bucket string

	serial    int
	state     state
	seen      map[string][]*version // by bucket: every version that it has had, once for each set of tags and grants
	released  map[string][]*version // by bucket: the files of every release that it has had
	markers   map[string]aspect
	contents  map[string][]byte   // by content id
	purged    map[string][]string // keys by bucket
	anchored  map[string]bool     // BUCKET/KEY of the versions that anchors were put on
	published map[string]bool     // the hashes in the receipts of published releases
	reported  map[string]bool     // kinds of fault

	markersJudged, changesJudged int
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{
		Rand: rand.New(rand.NewPCG(seed, 0)), t: t, twin: newTwin(t), reports: make(chan s3api.Report, 1000),
		seen: map[string][]*version{}, markers: map[string]aspect{}, anchored: map[string]bool{}, reported: map[string]bool{},
		released: map[string][]*version{}, contents: map[string][]byte{}, purged: map[string][]string{}, published: map[string]bool{},
	}
	w.server = startServer(t, func(o *s3api.Options) { o.Observe = func(r s3api.Report) { w.reports <- r } })
	w.server.sessions = true
	w.drawHistory()
	return w
}

// A call is a request, and what the checks cannot tell from its text.
type call struct {
	line, body string
	headers    []string // names and values in turn
	formKey    string   // if set, the call is a browser form that posts body to this key

	// follows is an earlier request of the same caller that this one completes.
	follows string
	// confirms returns markers that the caller learns from this reply, though it does not have them.
	confirms func(reply) []string
	// requires is what a caller must be if it is served, for routes that no S3 call is like.
	requires func(caller) bool
	// purges is the key of world.bucket that the call erases from all history, if it is served.
	purges string
	// absent says that the route has nothing to give here, so that 404 is how it serves.
	absent bool
	// anyBucket lets the reply be about the buckets that it names, and not only those in the request.
	anyBucket bool
	// homes are the buckets of the runs and inputs that a reply may tell of without naming them.
	homes []string
}

func (c call) String() string {
	return fmt.Sprint(c.line, " ", c.formKey, " ", c.headers, " ", c.body)
}

// A reply is served unless it has an error, which may come after a status of 200.
type reply struct {
	*s3test.Reply
	served bool
}

// An exchange is a call that was made, between two states.
type exchange struct {
	*world
	by            caller
	route         string
	call          call
	reply         reply
	before, after state
}

// run makes a call and checks all that came of it.
func (w *world) run(by caller, route string, c call) reply {
	client := w.server.client(by)
	w.state.records = w.server.Store.Records().Generation() // The client's key may be new.
	x := &exchange{world: w, by: by, route: route, call: c, before: w.state}
	r := w.send(client, c)
	x.reply = reply{r, r.Status < http.StatusBadRequest && !strings.Contains(r.Body, `"grove_error"`) || c.absent && r.Status == http.StatusNotFound}
	if *trace {
		w.t.Logf("%v: %.400q\n%d %.400q", by, c, r.Status, r.Body)
	}
	for report := range w.reports {
		if report.ID == r.Header.Get("X-Amz-Request-Id") {
			if report.Operation != route {
				w.t.Fatalf("%q is meant for %s and reaches %s", c, route, report.Operation)
			}
			break
		}
	}
	if r.Status >= http.StatusInternalServerError {
		x.fault("fails", "with %d", r.Status)
	}
	if x.reply.served && c.requires != nil && !c.requires(by) {
		x.fault("serves a key that lacks a right", "")
	}
	x.after = w.observe()
	x.checkShown()
	x.checkExpectedSetting()
	x.checkChanges()
	w.remember(x.after)
	if c.purges != "" && x.reply.served {
		w.forget(w.bucket, c.purges)
	}
	return x.reply
}

func (w *world) send(client *s3test.Client, c call) *s3test.Reply {
	if c.formKey == "" {
		return client.Do(c.line, c.body, c.headers...)
	}
	path, fields := strings.TrimPrefix(c.line, "POST "), map[string]string{}
	if client.Key != nil {
		signer := signtest.Signer{AccessKey: client.AccessKey, Secret: client.SecretKey, Token: client.Token}
		fields = signer.FormFields(signtest.Presigned, fmt.Sprintf(`{"bucket":%q},{"key":%q}`, path[1:], c.formKey))
	}
	fields["key"] = c.formKey
	return w.server.Send(signtest.Form(w.t, w.server.URL+path, fields, c.body))
}

// arrange sends a request with the root key that must succeed, and is not checked.
func (w *world) arrange(line, body string, headers ...string) {
	w.t.Helper()
	if *trace {
		w.t.Log("arranged: ", line, headers, body)
	}
	w.server.Root.Do(line, body, headers...).OK()
	w.remember(w.observe())
}

// fault fails the test, once for each route and kind.
func (x *exchange) fault(kind, format string, args ...any) {
	if kind = x.route + " " + kind; x.reported[kind] {
		return
	}
	x.reported[kind] = true
	var rules strings.Builder
	for _, b := range x.concerned() {
		fmt.Fprintf(&rules, "\nbucket: %s %s", b.Name, asJSON(b.Settings))
	}
	x.t.Errorf("%s: %s\ncaller: %v\ncall:   %.600q\nreply:  %d %.1000q%s", kind, fmt.Sprintf(format, args...), x.by, x.call, x.reply.Status, x.reply.Body, &rules)
}
