package s3api_test

import (
	"testing"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/s3test"
)

func TestASettingChangesOnlyIfItIsAsExpected(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{Encrypted: true})
	document := func(root, content string) string { return "<" + root + ">" + content + "</" + root + ">" }
	s.Root.Do("POST /_grove/v1/webhooks", `{"name":"hook","url":"http://127.0.0.1:1"}`).OK()
	for _, c := range []struct {
		path, value string
		removable   bool
	}{
		{"/bkt?versioning", document("VersioningConfiguration", "<Status>Enabled</Status>"), false},
		{"/bkt?object-lock", document("ObjectLockConfiguration", "<ObjectLockEnabled>Enabled</ObjectLockEnabled>"), false},
		{"/bkt?tagging", document("Tagging", "<TagSet><Tag><Key>a</Key><Value>1</Value></Tag></TagSet>"), true},
		{"/bkt?cors", document("CORSConfiguration", "<CORSRule><AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod></CORSRule>"), true},
		{"/bkt?lifecycle", document("LifecycleConfiguration", expiringRule), true},
		{"/bkt?encryption", document("ServerSideEncryptionConfiguration",
			"<Rule><ApplyServerSideEncryptionByDefault><SSEAlgorithm>AES256</SSEAlgorithm></ApplyServerSideEncryptionByDefault></Rule>"), true},
		{"/bkt?policy", `{"Statement":{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::bkt/*"}}`, true},
		{"/bkt?acl", document("AccessControlPolicy", "<Owner><ID>root</ID></Owner><AccessControlList></AccessControlList>"), false},
		{"/bkt?ownershipControls", document("OwnershipControls", "<Rule><ObjectOwnership>ObjectWriter</ObjectOwnership></Rule>"), true},
		{"/bkt?publicAccessBlock", document("PublicAccessBlockConfiguration", "<BlockPublicAcls>true</BlockPublicAcls>"), true},
		{"/_grove/v1/buckets/bkt/retention", `{"policy":"minimal"}`, false},
		{"/_grove/v1/buckets/bkt/budget", `{"bytes":1000}`, true},
		{"/bkt?notification", document("NotificationConfiguration",
			"<QueueConfiguration><Queue>arn:aws:sqs:::hook</Queue><Event>s3:ObjectCreated:*</Event></QueueConfiguration>"), false},
	} {
		fingerprint := func() string { return s.Root.Do("GET "+c.path, "").Header.Get(api.SettingHeader) }
		s.Root.Do("GET "+c.path, "").Has(api.SettingHeader, "none") // whatever the other settings are by now
		s.Root.Do("PUT "+c.path, c.value, api.IfSettingHeader, "").Is(412, "PreconditionFailed")
		s.Root.Do("PUT "+c.path, c.value, api.IfSettingHeader, "none").OK()
		s.Root.Do("PUT "+c.path, c.value, api.IfSettingHeader, "none").Is(412, "PreconditionFailed")
		s.Root.Do("PUT "+c.path, c.value, api.IfSettingHeader, fingerprint()).OK()
		if c.removable {
			s.Root.Do("DELETE "+c.path, "", api.IfSettingHeader, "none").Is(412, "PreconditionFailed")
			s.Root.Do("DELETE "+c.path, "", api.IfSettingHeader, fingerprint()).OK()
			s.Root.Do("GET "+c.path, "").Has(api.SettingHeader, "none")
		}
	}
	for _, line := range []string{"PUT /bkt/key", "GET /bkt?cors", "GET /_grove/v1/buckets/bkt/budget", "DELETE /_grove/v1/accounts/budget?account=root"} {
		s.Root.Do(line, "", api.IfSettingHeader, "none").Is(501, "NotImplemented")
	}
	s.Root.Do("PUT /bkt?policy", `{"Statement":{"Effect":"Deny","Principal":"*","Action":"s3:GetBucketCORS","Resource":"arn:aws:s3:::bkt"}}`).OK()
	s.Root.Do("GET /bkt?cors", "").Is(403, "AccessDenied").Has(api.SettingHeader, "")
	s.Root.Do("DELETE /bkt?cors", "", api.IfSettingHeader, "none").Is(403, "AccessDenied")
	s.Root.Do("DELETE /bkt?cors", "").OK()
}
