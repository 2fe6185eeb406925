package s3api_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/notification"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3test"
	"github.com/grove/grove/s3api/internal/s3test/signtest"
)

const webhooksPath = "/_grove/v1/webhooks"

// A receiver keeps the requests that it has answered with its status.
type receiver struct {
	*httptest.Server
	api.Webhook
	t *testing.T

	mu       sync.Mutex
	requests []delivery
}

type delivery struct {
	header http.Header
	body   []byte
	// Event is read by another's type for S3's JSON.
	notification.Event
	Grove struct {
		ID, Op, Message string
		model.NameChange
	}
}

func (r delivery) String() string {
	return strings.TrimSpace(r.EventName + " " + r.S3.Object.Key + r.Grove.Name)
}

func listen(t *testing.T, status int) *receiver {
	r := &receiver{t: t}
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return // The store is closing.
		}
		var message struct{ Records []delivery }
		if err := json.Unmarshal(body, &message); err != nil || len(message.Records) != 1 {
			t.Errorf("%s is not one record: %v", body, err)
			return
		}
		got := message.Records[0]
		got.header, got.body = request.Header, body
		r.mu.Lock()
		defer r.mu.Unlock()
		r.requests = append(r.requests, got)
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
	}))
	t.Cleanup(r.Close)
	return r
}

// register adds the receiver as a webhook, with a token in its URL.
func (r *receiver) register(s *s3test.Server, name string) *receiver {
	r.t.Helper()
	var err error
	if r.Webhook, err = api.AddWebhook.Do(r.t.Context(), s.Root.API(), api.Call{}, api.NewWebhook{Name: name, URL: r.URL + "/hook?token=sesame"}); err != nil {
		r.t.Fatal(err)
	}
	return r
}

func (r *receiver) first(n int) (requests []delivery) {
	r.t.Helper()
	await.Until(r.t, fmt.Sprint(n, " events"), func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		requests = slices.Clone(r.requests)
		return len(requests) >= n
	})
	return requests[:n]
}

func (r *receiver) expect(want ...string) []delivery {
	r.t.Helper()
	got := r.first(len(want))
	if fmt.Sprintf("%q", got) != fmt.Sprintf("%q", want) {
		r.t.Fatalf("the events are\n%q, and should be\n%q", got, want)
	}
	return got
}

func (r delivery) verify(secret string) error {
	verifier, err := standardwebhooks.NewWebhook(secret)
	if err != nil {
		return err
	}
	return verifier.Verify(r.body, r.header)
}

// queueRule spells one for a queue. The filter is names and values in turn.
func queueRule(webhook, events string, filter ...string) string {
	text := "<Queue>arn:aws:sqs:::" + webhook + "</Queue><Event>" + strings.ReplaceAll(events, " ", "</Event><Event>") + "</Event>"
	if len(filter) > 0 {
		text += "<Filter><S3Key>"
		for pair := range slices.Chunk(filter, 2) {
			text += "<FilterRule><Name>" + pair[0] + "</Name><Value>" + pair[1] + "</Value></FilterRule>"
		}
		text += "</S3Key></Filter>"
	}
	return "<QueueConfiguration>" + text + "</QueueConfiguration>"
}

func notify(c *s3test.Client, bucket string, rules ...string) *s3test.Reply {
	return c.Do("PUT /"+bucket+"?notification", "<NotificationConfiguration>"+strings.Join(rules, "")+"</NotificationConfiguration>")
}

func TestEachWriteGivesS3sEventSigned(t *testing.T) {
	t.Parallel()
	r := listen(t, http.StatusNoContent)
	s := s3test.StartWithBucket(t, s3test.Config{})
	r.register(s, "all")
	s.Root.Do("PUT /bkt/before", "").OK()
	notify(s.Root, "bkt", queueRule("all", "s3:ObjectCreated:* s3:ObjectRemoved:* s3:ObjectTagging:* s3:ObjectAcl:Put")).OK()
	etag := s.Root.Do("PUT /bkt/a%20b/%C3%A9%2B", "content", "X-Grove-Message", "why").OK().Header.Get("ETag")
	s.Root.Do("PUT /bkt/k", "", "X-Amz-Copy-Source", "bkt/before").OK()
	form := signtest.Signer{AccessKey: s.Root.AccessKey, Secret: s.Root.SecretKey}.FormFields(signtest.Presigned, `{"bucket":"bkt"},{"key":"k"}`)
	form["key"] = "k"
	s.Send(signtest.Form(t, s.URL+"/bkt", form, "posted")).OK()
	upload := s.Root.Do("POST /bkt/big?uploads", "").OK().Text("UploadId")
	part := s.Root.Do("PUT /bkt/big?partNumber=1&uploadId="+upload, "part").OK().Header.Get("ETag")
	s.Root.Do("POST /bkt/big?uploadId="+upload, "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>"+part+"</ETag></Part></CompleteMultipartUpload>").OK()
	s.Root.Do("PUT /bkt/k?tagging", someTags).OK()
	s.Root.Do("DELETE /bkt/k?tagging", "").OK()
	s.Root.Do("PUT /bkt/k?acl", "", "X-Amz-Acl", "public-read").OK()
	s.Root.Do("DELETE /bkt/k", "").OK()
	s.Root.Do("PUT /bkt?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>").OK()
	version := s.Root.Do("PUT /bkt/big", "").OK().Header.Get("X-Amz-Version-Id")
	marker := s.Root.Do("DELETE /bkt/big", "").OK().Header.Get("X-Amz-Version-Id")
	s.Root.Do("DELETE /bkt/big?versionId="+marker, "").OK()
	s.Root.Do("PUT /forked", "", "X-Grove-Fork", "bkt").OK()
	s.Root.Do("GET /forked?notification", "").Lists("QueueConfiguration/Queue")
	s.Root.Do("PUT /bkt/last", "").OK()

	got := r.expect("ObjectCreated:Put a+b/%C3%A9%2B", "ObjectCreated:Copy k", "ObjectCreated:Post k", "ObjectCreated:CompleteMultipartUpload big",
		"ObjectTagging:Put k", "ObjectTagging:Delete k", "ObjectAcl:Put k", "ObjectRemoved:Delete k",
		"ObjectCreated:Put big", "ObjectRemoved:DeleteMarkerCreated big", "ObjectRemoved:Delete big", "ObjectCreated:Put last")
	if e, o := got[0], got[0].S3.Object; e.EventSource != "aws:s3" || e.S3.Bucket.ARN != "arn:aws:s3:::bkt" || e.UserIdentity.PrincipalID != "root" ||
		o.Size != 7 || `"`+o.ETag+`"` != etag || o.VersionID != "" || e.Grove.Message != "why" || got[1].Grove.Op != "put" {
		t.Errorf("the first two events are %s and %s", e.body, got[1].body)
	}
	if got[8].S3.Object.VersionID != version || got[9].S3.Object.VersionID != marker || got[10].S3.Object.VersionID != marker {
		t.Errorf("the versions %s and %s are told as %s, %s and %s", version, marker, got[8].body, got[9].body, got[10].body)
	}
	ids := map[string]bool{}
	for i, e := range got {
		if err := e.verify(r.Secret); err != nil || e.header.Get("Webhook-Id") != e.Grove.ID || ids[e.Grove.ID] {
			t.Errorf("%s has the headers %v: %v", e.body, e.header, err)
		}
		if ids[e.Grove.ID] = true; i > 0 && e.S3.Object.Sequencer <= got[i-1].S3.Object.Sequencer {
			t.Errorf("the sequencer of %s does not rise", e.body)
		}
	}
}

func TestFiltersChooseKeysReleasesAndAliases(t *testing.T) {
	t.Parallel()
	r := listen(t, http.StatusOK)
	s := s3test.StartWithBucket(t, s3test.Config{})
	r.register(s, "deploy")
	notify(s.Root, "bkt", queueRule("deploy", "s3:ObjectCreated:Put", "prefix", "my+app%2F", "suffix", ".js"),
		queueRule("deploy", "grove:Release:*", "prefix", "my+app/"), queueRule("deploy", "grove:Alias:*", "prefix", "my+app/", "suffix", "prod")).OK()
	for _, key := range []string{"other/a.js", "my%20app/a.css", "my%20app/a.js"} {
		s.Root.Do("PUT /bkt/"+key, key).OK()
	}
	s.Root.Do("POST "+ofBkt+"/releases?prefix=other/", `{"name":"foreign"}`).OK()
	s.Root.Do("POST "+ofBkt+"/releases?prefix=my%20app/", `{"name":"v1"}`).OK()
	s.Root.Do("POST "+ofBkt+"/release/promote?name=v1", `{"to":"published"}`).OK()
	s.Root.Do("PUT "+ofBkt+"/alias?name=prod", `{"release":"foreign"}`).OK()
	s.Root.Do("PUT "+ofBkt+"/alias?name=staging", `{"release":"v1"}`).OK()
	s.Root.Do("PUT "+ofBkt+"/alias?name=prod", `{"release":"v1"}`).OK()
	s.Root.Do("DELETE "+ofBkt+"/alias?name=staging", "").OK()
	s.Root.Do("DELETE "+ofBkt+"/alias?name=prod", "").OK()
	s.Root.Do("DELETE "+ofBkt+"/release?name=v1", "").OK()

	got := r.expect("ObjectCreated:Put my+app/a.js", "Release:Created v1", "Release:Promoted v1", "Alias:Set prod", "Alias:Removed prod", "Release:Removed v1")
	if moved := got[3]; moved.EventSource != "grove" || moved.Grove.To.Release != "v1" || moved.Grove.Action != model.NameMoved || strings.Contains(string(moved.body), "foreign") {
		t.Errorf("the promotion is told as %s", moved.body)
	}
}

func TestANotificationConfigurationComesBackAsItWasSent(t *testing.T) {
	t.Parallel()
	r := listen(t, http.StatusOK)
	s := s3test.StartWithBucket(t, s3test.Config{})
	r.register(s, "one").register(s, "two")
	sent := "<TopicConfiguration><Id>a &amp; b</Id><Topic>arn:aws:sns:::one</Topic><Event>s3:ObjectRemoved:*</Event></TopicConfiguration>" +
		queueRule("two", "s3:ObjectRemoved:* s3:ObjectRestore:Post", "Suffix", ".jpg", "prefix", "a+b")
	notify(s.Root, "bkt", sent).OK()
	const created = "s3:ObjectCreated:*"
	for want, rules := range map[string]string{
		"names no webhook":       queueRule("three", created),
		"not the ARN":            strings.Replace(queueRule("one", created), ":::", ":us-east-1:123456789012:", 1),
		"is not supported for":   queueRule("one", "s3:ObjectAccessed:*"),
		"must have 1 to":         "<QueueConfiguration><Queue>arn:aws:sqs:::one</Queue></QueueConfiguration>",
		"must be prefix or":      queueRule("one", created, "infix", "a"),
		"only one prefix":        queueRule("one", created, "prefix", "a", "Prefix", "b"),
		"at most 1024":           queueRule("one", created, "prefix", strings.Repeat("a", 1025)),
		"at most 100 rules":      strings.Repeat(queueRule("one", created), 101),
		"overlap":                queueRule("one", created, "prefix", "a/") + queueRule("one", "s3:ObjectCreated:Put", "suffix", ".jpg"),
		"two rules have the id":  strings.ReplaceAll(queueRule("one", created)+queueRule("two", created), "<Queue>", "<Id>same</Id><Queue>"),
		"as a queue or a topic":  "<EventBridgeConfiguration/>",
		"has no place for &lt;X": "<X/>",
	} {
		if reply := notify(s.Root, "bkt", rules).Says(want); reply.Status < http.StatusBadRequest {
			t.Errorf("%s is taken", rules)
		}
	}
	s.Root.Do("GET /bkt?notification", "").Says(">" + sent + "</NotificationConfiguration>")
	s.Root.Do("PUT /bkt?notification", "<NotificationConfiguration>"+queueRule("three", created)+"</NotificationConfiguration>", "X-Amz-Skip-Destination-Validation", "true").OK()

	// This is the library behind `mc event add`.
	client, err := minio.New(strings.TrimPrefix(s.URL, "http://"), &minio.Options{Creds: credentials.NewStaticV4(s.Root.AccessKey, s.Root.SecretKey, "")})
	arn, arnErr := notification.NewArnFromString(r.ARN)
	if err != nil || arnErr != nil {
		t.Fatal(err, arnErr)
	}
	var config notification.Configuration
	queue := notification.NewConfig(arn)
	queue.AddEvents(notification.ObjectCreatedAll)
	config.AddQueue(queue)
	if err := client.SetBucketNotification(t.Context(), "bkt", config); err != nil {
		t.Fatal(err)
	}
	if back, err := client.GetBucketNotification(t.Context(), "bkt"); err != nil || len(back.QueueConfigs) != 1 || back.QueueConfigs[0].Queue != r.ARN {
		t.Errorf("the configuration comes back as %+v: %v", back, err)
	}
	notify(s.Root, "bkt").OK()
	s.Root.Do("GET /bkt?notification", "").Lists("QueueConfiguration/Queue")
	if r.Close(); len(r.requests) > 0 {
		t.Errorf("configuring has called the receiver: %v", r.requests)
	}
}

func TestARuleNeedsTheRightToSeeWhatItTells(t *testing.T) {
	t.Parallel()
	r := listen(t, http.StatusOK)
	s := s3test.StartWithBucket(t, s3test.Config{})
	r.register(s, "hook")
	const created = "s3:ObjectCreated:*"
	notify(s.Root.Delegate(keys.Capability{Rights: keys.Admin | keys.List}), "bkt", queueRule("hook", created)).Is(http.StatusForbidden, "AccessDenied").Says("history")
	deny := func(statement string) {
		s.Root.Do("PUT /bkt?policy", `{"Statement":{"Effect":"Deny","Principal":"*","Resource":"arn:aws:s3:::bkt",`+statement+`}}`).OK()
	}
	deny(`"Action":"s3:ListBucket","Condition":{"StringNotLike":{"s3:prefix":"open/*"}}`)
	notify(s.Root, "bkt", queueRule("hook", created)).Is(http.StatusForbidden, "AccessDenied")
	notify(s.Root, "bkt", queueRule("hook", created, "prefix", "open/")).OK()
	deny(`"Action":"grove:ReadRelease"`)
	notify(s.Root, "bkt", queueRule("hook", "grove:Alias:*")).Is(http.StatusForbidden, "AccessDenied")
	notify(s.Root, "bkt", queueRule("hook", created)).OK()
}

func TestAFailingWebhookShowsAndKeepsItsPlaceUntilItIsMended(t *testing.T) {
	t.Parallel()
	broken, sound, other := listen(t, http.StatusTemporaryRedirect), listen(t, http.StatusOK), listen(t, http.StatusOK)
	s := s3test.Start(t, s3test.Config{})
	broken.register(s, "hook")
	other.register(s, "other")
	alice, bob := s.AddAccount("alice"), s.AddAccount("bob")
	alice.Do("PUT /hers", "").OK()
	notify(alice, "hers", queueRule("hook", "s3:ObjectCreated:*"), queueRule("other", "s3:ObjectCreated:*")).OK()
	alice.Do("PUT /hers/a", "").OK()
	alice.Do("PUT /hers/b", "").OK()
	other.expect("ObjectCreated:Put a", "ObjectCreated:Put b")

	await.Until(t, "a problem", func() bool {
		return slices.ContainsFunc(s.Store.Status().Problems, func(p model.Problem) bool {
			return p.Kind == model.WebhookProblem && strings.Contains(p.What, "redirects are not followed. It is 2 commits behind")
		})
	})
	expectUnsaid(t, s.Root.Do("GET "+webhooksPath, "").Says("307"), "sesame", broken.Secret)
	expectUnsaid(t, alice.Do("GET /_grove/v1/status", "").Says("The webhook hook is failing"), "redirects", "127.0.0.1")
	expectUnsaid(t, bob.Do("GET /_grove/v1/status", ""), "hook")
	for record, err := range s.Store.Records().Scan("") {
		if text := string(record.Value); err != nil || strings.Contains(text, "127.0.0.1") || strings.Contains(text, strings.TrimPrefix(broken.Secret, "whsec_")) {
			t.Errorf("the record %s is %q: %v", record.Name, text, err)
		}
	}

	renewed, err := api.SetWebhook.Do(t.Context(), s.Root.API(), api.Call{}, api.WebhookChange{Name: "hook", NewSecret: true})
	if err != nil {
		t.Fatal(err)
	}
	expectUnsaid(t, s.Root.Do("PUT "+webhooksPath, `{"name":"hook","url":"`+sound.URL+`"}`), "whsec_")
	got := sound.expect("ObjectCreated:Put a", "ObjectCreated:Put b")[0]
	if got.verify(renewed.Secret) != nil || got.verify(broken.Secret) == nil || got.Grove.ID != broken.first(1)[0].Grove.ID {
		t.Errorf("%s has another id than its first attempt, or is not signed with the new secret", got.body)
	}
	await.Until(t, "an end of the problem", func() bool { return s.Store.Webhooks().Status()[0].Backlogs == nil })
}

func TestABadWebhookIsRefusedWithoutItsURL(t *testing.T) {
	t.Parallel()
	s := s3test.Start(t, s3test.Config{})
	add := func(name, url string) *s3test.Reply {
		return s.Root.Do("POST "+webhooksPath, fmt.Sprintf(`{"name":%q,"url":%q}`, name, url))
	}
	for _, url := range []string{"", "sesame", "file:///sesame", "http:///sesame", s.URL + "/sesame#x", s.URL + "/%sesame", "http://127.0.0.1:99999/sesame"} {
		if reply := add("hook", url).Is(http.StatusBadRequest, "InvalidArgument"); strings.Contains(reply.Body, "sesame") {
			t.Errorf("the refusal repeats the URL: %s", reply.Body)
		}
	}
	for _, name := range []string{"", "a:b", "-a", strings.Repeat("a", 81)} {
		add(name, s.URL).Is(http.StatusBadRequest, "InvalidArgument")
	}
	add("hook", s.URL).OK()
	add("hook", s.URL).Says("grove webhook set")
	s.Root.Do("PUT "+webhooksPath, `{"name":"hook"}`).Is(http.StatusBadRequest, "InvalidArgument")
	s.Root.Do("DELETE "+webhooksPath+"?name=hook", "").OK()
	s.Root.Do("DELETE "+webhooksPath+"?name=hook", "").Is(http.StatusNotFound, "NotFound")
}
