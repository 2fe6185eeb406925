package operations

import (
	"cmp"
	"net/http"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/access/gate"
	"github.com/grove/grove/s3api/internal/auth"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/s3api/internal/exchange/directives"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/s3err"
)

// A Service is S3's API over one store.
type Service struct {
	*gate.Gate
	verifier *auth.Verifier
	router   router
	region   string
	domains  []string
	renamed  renamings
}

// New returns the service. A region, unless "", is the only one that signatures
// and buckets may name. Hosts below the domains name buckets.
func New(g *gate.Gate, region string, domains []string) *Service {
	return &Service{Gate: g, verifier: &auth.Verifier{Keys: g.Keys, Region: region}, router: newRouter(Table), region: region, domains: domains}
}

// Serve implements exchange.Service.
func (s *Service) Serve(x *exchange.Exchange) error {
	at := exchange.AddressOf(x.Request, s.domains)
	x.Bucket, x.Key = at.Bucket, at.Key
	if x.Request.Method == http.MethodOptions {
		return s.preflight(x)
	}
	if x.Get("Origin") != "" {
		s.applyCORS(x) // This comes first, so that a page can read refusals too.
	}
	if isForS3Control(x.Request) {
		return errS3Control()
	}
	c := &call{Exchange: x, service: s, inHost: at.InHost}
	if err := c.identify(at); err != nil {
		return c.explainHost(err)
	}
	err := c.run()
	if err == nil {
		return nil
	}
	if fault.KindOf(err) == fault.Absent {
		// A 404 would say that there is no such object, when it is its content that is gone.
		return fault.Corrupt.Errorf("%w", err)
	}
	return c.explainHost(err)
}

// identify learns who asks for what.
func (c *call) identify(at exchange.Address) error {
	r := c.Request
	query, err := exchange.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return err
	}
	// The signature comes first, since it turns the parameters of a presigned URL into headers.
	sender, unproven := c.service.verifier.Verify(r, query, at.HostBucket())
	if c.op, err = c.service.router.find(r, at, query); err == nil {
		c.Operation = c.op.Name
	}
	c.caller = access.Caller{Header: r.Header, Query: query, Address: c.Client, Secure: c.Secure, TLSVersion: c.TLSVersion}
	c.setSender(sender)
	if err := cmp.Or(unproven, err); err != nil {
		return err
	}
	if c.op.Refused() {
		return s3err.NotImplemented.Errorf("Grove does not implement %s", c.op.Name)
	}
	return c.CountRequest()
}

func (c *call) setSender(sender auth.Identity) {
	c.caller.Identity, c.author = sender, sender.Key.Author()
	c.judge, c.author.Judge = c.service.Decider.NewJudge(&c.caller, &c.asked), &c.judge
	c.Account, c.AccessKey = c.author.Account, c.author.AccessKey
}

// run admits the request, and only then hands it to its handler.
func (c *call) run() (err error) {
	if c.directives, err = directives.Check(c.caller.Header, c.op.honours, c.op.Name); err != nil {
		return err
	}
	c.asked = access.Request{Action: c.op.Action, Name: c.Bucket, Key: c.Key}
	if err := c.readSelectors(); err != nil {
		return err
	}
	admit := (*call).enter
	if c.op.admit != nil {
		admit = c.op.admit
	}
	if err := admit(c); err != nil {
		if kind := fault.KindOf(err); kind == fault.NoKey || kind == fault.NoVersion {
			c.setLSN() // a caller who is told this may list the bucket
		}
		return err
	}
	if !isRead(c.op.Method) {
		if c.bucket != nil && c.bucket.IsView() {
			return fault.ReadOnly.Errorf("%q is a read-only view; write to the bucket %q, or fork the view", c.Bucket, c.settings().Name)
		}
		if c.author.Message, err = exchange.Message(c.caller.Header); err != nil {
			return err
		}
	}
	if o := c.asked.Object; o != nil && o.DeleteMarker {
		return c.refuseMarker(o)
	}
	err = c.op.handle(c)
	c.setLSN()
	return err
}

// readSelectors reads versionId, and refuses it and partNumber on a change that would ignore them.
func (c *call) readSelectors() (err error) {
	query := c.caller.Query
	switch {
	case query == nil:
	case !isRead(c.op.Method) && query.Has("partNumber") && c.op.Action != access.UploadPart:
		err = s3err.InvalidArgument.Errorf("%s takes no partNumber", c.op.Name)
	case c.op.Target == OnObject && (c.op.Action.NeedsObject() || c.op.Action == access.DeleteObject):
		c.asked.Version, err = exchange.ParseVersionID(query)
	case !isRead(c.op.Method) && query.Has("versionId"):
		err = s3err.InvalidArgument.Errorf("%s takes no versionId", c.op.Name)
	}
	return err
}

func (c *call) refuseMarker(marker *model.Object) error {
	c.setLSN()
	c.Set(deleteMarkerHeader, "true")
	c.Set(versionHeader, marker.Version().String())
	if c.asked.Version.IsCurrent() {
		return s3err.NoSuchKey.Errorf("the key %q is deleted", c.Key)
	}
	c.Set("Allow", http.MethodDelete)
	c.Set("Last-Modified", objectio.Date(marker.Modified))
	return s3err.MethodNotAllowed.Errorf("the version is a delete marker, which can only be deleted")
}

// Refuse implements exchange.Service.
func (s *Service) Refuse(x *exchange.Exchange, refusal *s3err.Error) bool {
	if x.Started() {
		return false
	}
	if isForS3Control(x.Request) { // Its clients look for the code one level deeper.
		w := xmlio.BareDocument("ErrorResponse").Open("Error").Text("Code", refusal.Code.Name).Text("Message", xmlio.Printable(refusal.Message)).Close("Error")
		defer w.Release()
		return x.Send(refusal.Code.Status, xmlType, w.Text("RequestId", x.ID).Finish()) == nil
	}
	w := xmlio.BareDocument("Error").Text("Code", refusal.Code.Name).Text("Message", xmlio.Printable(refusal.Message))
	defer w.Release()
	for _, detail := range refusal.Details {
		w.Text(detail.Element, xmlio.Printable(detail.Text))
	}
	w.Optional("BucketName", xmlio.Printable(x.Bucket)).Optional("Key", xmlio.Printable(x.Key)).Text("RequestId", x.ID)
	return x.Send(refusal.Code.Status, xmlType, w.Finish()) == nil
}
