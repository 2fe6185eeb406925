package s3api_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3test"
)

func TestCreateAndDeleteBucket(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /bkt/", "").Is(200, "").Has("Location", "/bkt")
	s.Root.Do("PUT /bkt", "", "X-Amz-Bucket-Object-Lock-Enabled", "true").Is(409, "BucketAlreadyOwnedByYou")
	s.AddAccount("other").Do("PUT /bkt", "").Is(409, "BucketAlreadyExists")
	writer := s.Root.Delegate(keys.Capability{Bucket: "bkt", Prefix: "ci/", Rights: keys.Write})
	writer.Do("PUT /bkt", "").Is(409, "BucketAlreadyOwnedByYou")
	writer.Do("PUT /new", "").Is(403, "AccessDenied")
	s.Root.Do("PUT /Bad_Name", "").Is(400, "InvalidBucketName")
	s.Root.Do("PUT /bkt--at-1", "").Is(400, "InvalidBucketName")
	s.Root.Do("PUT /bkt/k", "").OK()
	s.Root.Do("DELETE /bkt", "").Is(409, "BucketNotEmpty")
	s.Root.Do("DELETE /bkt/k", "").Is(204, "")
	s.Root.Do("DELETE /bkt", "").Is(204, "")
	s.Root.Do("HEAD /bkt", "").Is(404, "")
}

func TestConfigurationsAreSetReadAndRemoved(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{Encrypted: true})
	for _, c := range []struct{ subresource, root, content, unset string }{
		{"tagging", "Tagging", "<TagSet><Tag><Key>a</Key><Value>1</Value></Tag></TagSet>", "NoSuchTagSet"},
		{"cors", "CORSConfiguration", "<CORSRule><AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod></CORSRule>", "NoSuchCORSConfiguration"},
		{"lifecycle", "LifecycleConfiguration", expiringRule, "NoSuchLifecycleConfiguration"},
		{"ownershipControls", "OwnershipControls", "<Rule><ObjectOwnership>ObjectWriter</ObjectOwnership></Rule>", "OwnershipControlsNotFoundError"},
		{"publicAccessBlock", "PublicAccessBlockConfiguration", "<BlockPublicAcls>true</BlockPublicAcls>", "NoSuchPublicAccessBlockConfiguration"},
		{"encryption", "ServerSideEncryptionConfiguration", defaultKMS, "ServerSideEncryptionConfigurationNotFoundError"},
	} {
		target := " /bkt?" + c.subresource
		s.Root.Do("PUT"+target, "<"+c.root+">"+c.content+"</"+c.root+">").OK()
		s.Root.Do("PUT"+target, "<"+c.root+"><Nonsense/></"+c.root+">").Is(400, "MalformedXML")
		s.Root.Do("GET"+target, "").Says(c.content)
		s.Root.Do("DELETE"+target, "").Is(204, "")
		s.Root.Do("GET"+target, "").Is(404, c.unset)
	}
}

const expiringRule = "<Rule><ID>tmp files</ID><Filter><Prefix>tmp/</Prefix></Filter><Status>Enabled</Status><Expiration><Days>2</Days></Expiration>" +
	"<AbortIncompleteMultipartUpload><DaysAfterInitiation>1</DaysAfterInitiation></AbortIncompleteMultipartUpload></Rule>"

func TestLifecycleDoesWhatItsHeadersSay(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Advance(time.Until(model.DueAfter(time.Now(), 0)) + time.Hour) // far from midnight
	due := func(days int) string { return model.DueAfter(s.Store.Now(), days).Format(http.TimeFormat) }
	s.Root.Do("PUT /bkt?lifecycle", "<LifecycleConfiguration>"+expiringRule+"</LifecycleConfiguration>").OK()
	expiration := `expiry-date="` + due(2) + `", rule-id="tmp%20files"`
	s.Root.Do("PUT /bkt/tmp/a", "").Has("X-Amz-Expiration", expiration)
	s.Root.Do("HEAD /bkt/tmp/a", "").Has("X-Amz-Expiration", expiration)
	s.Root.Do("PUT /bkt/kept", "").Has("X-Amz-Expiration", "")
	s.Root.Do("POST /bkt/tmp/u?uploads", "").Has("X-Amz-Abort-Date", due(1), "X-Amz-Abort-Rule-Id", "tmp files")

	for _, keys := range [][]string{{"kept", "tmp/a"}, {"kept"}} {
		s.Advance(48 * time.Hour)
		if err := s.Store.RunLifecycle(t.Context()); err != nil {
			t.Fatal(err)
		}
		s.Root.Do("GET /bkt", "").Lists("Contents/Key", keys...)
		s.Root.Do("GET /bkt?uploads", "").Lists("Upload/Key")
	}
}

func TestCORS(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	preflight := func(origin, method, headers string) *s3test.Reply {
		return s.Anonymous.Do("OPTIONS /bkt/k?X-Amz-Signature=for-the-put", "",
			"Origin", origin, "Access-Control-Request-Method", method, "Access-Control-Request-Headers", headers)
	}
	const app = "https://app.example.test"
	preflight(app, "PUT", "").Is(403, "AccessForbidden")
	s.Root.Do("PUT /bkt?cors", `<CORSConfiguration><CORSRule><AllowedOrigin>https://*.example.test</AllowedOrigin><AllowedMethod>PUT</AllowedMethod>
		<AllowedHeader>X-Amz-*</AllowedHeader><ExposeHeader>ETag</ExposeHeader><MaxAgeSeconds>60</MaxAgeSeconds></CORSRule></CORSConfiguration>`).OK()
	preflight(app, "PUT", "X-Amz-Date,x-amz-acl").Is(200, "").
		Has("Access-Control-Allow-Origin", app, "Access-Control-Allow-Headers", "x-amz-date, x-amz-acl", "Access-Control-Max-Age", "60")
	preflight(app, "DELETE", "").Is(403, "AccessForbidden")
	preflight(app, "PUT", "cookie").Is(403, "AccessForbidden")
	preflight(app+".other.test", "PUT", "").Is(403, "AccessForbidden").Has("Access-Control-Allow-Origin", "")
	s.Anonymous.Do("OPTIONS /bkt/k", "").Is(400, "BadRequest")
	s.Anonymous.Do("PUT /bkt/k", "", "Origin", app).Is(403, "AccessDenied").Has("Access-Control-Allow-Origin", app, "Access-Control-Expose-Headers", "ETag")
	s.Root.Do("GET /bkt", "").Has("Vary", "Origin, Access-Control-Request-Headers, Access-Control-Request-Method")
}

func TestObjectLock(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	const byDefault = "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>" +
		"<Rule><DefaultRetention><Mode>GOVERNANCE</Mode><Days>1</Days></DefaultRetention></Rule></ObjectLockConfiguration>"
	s.Root.Do("PUT /bkt?object-lock", byDefault).Is(409, "InvalidBucketState")
	s.Root.Do("PUT /bkt?versioning", versioning("Enabled")).OK()
	s.Root.Do("PUT /bkt?object-lock", byDefault).OK()
	s.Root.Do("PUT /bkt?versioning", versioning("Suspended")).Is(409, "InvalidBucketState")

	bypass := []string{"X-Amz-Bypass-Governance-Retention", "true"}
	governed := "/bkt/k?versionId=" + versionOf(s.Root.Do("PUT /bkt/k", ""))
	until := s.Root.Do("HEAD "+governed, "").Has("X-Amz-Object-Lock-Mode", "GOVERNANCE").Header.Get("X-Amz-Object-Lock-Retain-Until-Date")
	retention := func(mode string) string {
		return "<Retention><Mode>" + mode + "</Mode><RetainUntilDate>" + until + "</RetainUntilDate></Retention>"
	}
	s.Root.Do("PUT "+governed+"&retention", retention("GOVERNANCE")).OK()
	s.Root.Do("PUT "+governed+"&retention", "<Retention/>").Is(403, "AccessDenied")
	s.Root.Do("DELETE "+governed, "").Is(403, "AccessDenied")
	s.Root.Do("PUT "+governed+"&legal-hold", "<LegalHold><Status>ON</Status></LegalHold>").OK()
	s.Root.Do("DELETE "+governed, "", bypass...).Is(403, "AccessDenied").Says("legal hold")
	s.Root.Do("PUT "+governed+"&legal-hold", "<LegalHold><Status>OFF</Status></LegalHold>").OK()
	s.Root.Do("DELETE "+governed, "", bypass...).Is(204, "")

	s.Root.Do("PUT /bkt/k", "", "X-Amz-Object-Lock-Mode", "COMPLIANCE").Is(400, "InvalidArgument")
	complying := "/bkt/k?versionId=" + versionOf(s.Root.Do("PUT /bkt/k", "", "X-Amz-Object-Lock-Mode", "COMPLIANCE", "X-Amz-Object-Lock-Retain-Until-Date", until))
	s.Root.Do("GET "+complying+"&retention", "").Lists("Mode", "COMPLIANCE").Lists("RetainUntilDate", until)
	s.Root.Do("PUT "+complying+"&retention", retention("GOVERNANCE"), bypass...).Is(403, "AccessDenied")
	s.Root.Do("DELETE "+complying, "", bypass...).Is(403, "AccessDenied")
	s.Advance(25 * time.Hour)
	s.Root.Do("DELETE "+complying, "").Is(204, "")
}
