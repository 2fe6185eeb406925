package integration

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/await"
)

const (
	firstEncryptionKey = "GROVE_ENCRYPTION_KEY=ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff"
	keptBundle         = "releases.bundle"
	keptEncryptionKey  = "GROVE_ENCRYPTION_KEY=000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
	customerKey        = "x-amz-server-side-encryption-customer-"
)

// customerKeyHeaders give the key of 32 zero bytes.
var customerKeyHeaders = []string{
	customerKey + "algorithm: AES256", customerKey + "key: AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=", customerKey + "key-MD5: cLyPS3KoaSFGi/joRB3OUQ==",
}

// A storeWriter fills a store with every kind of record, and notes the questions that read each back.
type storeWriter struct {
	t         *testing.T
	g         *harness.Gateway
	questions []question
}

func (w *storeWriter) do(line, body string, headers ...string) []byte {
	w.t.Helper()
	return w.g.Client().Must(w.t, line, []byte(body), headers...).Body
}

func (w *storeWriter) ask(target string, headers ...string) {
	w.questions = append(w.questions, question{Target: target, Headers: headers})
}

func (w *storeWriter) askGrove(args ...string) {
	w.questions = append(w.questions, question{Command: args})
}

// put writes an object and asks for it by its version.
func (w *storeWriter) put(path string, content []byte, headers ...string) {
	w.t.Helper()
	if id := w.g.Client().Must(w.t, "PUT "+path, content, headers...).Header.Get("x-amz-version-id"); id != "" {
		path += "?versionId=" + id
	}
	w.ask(path, "x-amz-checksum-mode: ENABLED")
}

func (w *storeWriter) configure(target, document string, headers ...string) {
	w.t.Helper()
	w.do("PUT "+target, document, append(headers, "Content-MD5: "+contentMD5(document))...)
	w.ask(target)
}

// upload starts an upload with some headers, and sends its parts with others.
func (w *storeWriter) upload(path string, starting, sending []string, parts ...[]byte) (id, completion string) {
	var started struct {
		ID string `xml:"UploadId"`
	}
	harness.Check(w.t, xml.Unmarshal(w.do("POST "+path+"?uploads", "", starting...), &started))
	for i, part := range parts {
		reply := w.g.Client().Must(w.t, fmt.Sprintf("PUT %s?partNumber=%d&uploadId=%s", path, i+1, started.ID), part, sending...)
		completion += fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag>", i+1, reply.Header.Get("ETag"))
		if sum := reply.Header.Get("x-amz-checksum-sha256"); sum != "" {
			completion += "<ChecksumSHA256>" + sum + "</ChecksumSHA256>"
		}
		completion += "</Part>"
	}
	return started.ID, "<CompleteMultipartUpload>" + completion + "</CompleteMultipartUpload>"
}

func (w *storeWriter) writeObjects() {
	w.do("PUT /objects", "<CreateBucketConfiguration><LocationConstraint>eu-west-1</LocationConstraint></CreateBucketConfiguration>",
		"x-amz-object-ownership: ObjectWriter", `x-amz-grant-read: id="team", uri="http://acs.amazonaws.com/groups/global/AuthenticatedUsers"`)
	w.do("PUT /objects/k", "the null version")
	w.configure("/objects?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
	w.ask("/objects/k?versionId=null")
	w.put("/objects/k", bytes.Repeat([]byte("compressible "), 20_000))
	w.do("DELETE /objects/k", "")
	w.put("/objects/empty", nil)
	w.put("/objects/described", []byte("123456789"), "Content-Type: text/plain", "Content-Encoding: identity", "Content-Disposition: inline",
		"Content-Language: en", "Cache-Control: no-cache", "Expires: Fri, 01 Jan 2100 00:00:00 GMT", "x-amz-website-redirect-location: /k",
		"x-amz-storage-class: STANDARD_IA", "x-amz-meta-build: 42", "x-amz-tagging: team=storage", "x-amz-acl: authenticated-read",
		"x-amz-checksum-crc32: y/Q5Jg==", "x-grove-message: with every attribute")
	w.ask("/objects/described?tagging")
	w.ask("/objects/described?acl")
	id, completion := w.upload("/objects/parts", []string{"x-amz-checksum-algorithm: SHA256"}, nil, make([]byte, 5*mib), []byte("the last part"))
	w.do("POST /objects/parts?uploadId="+id, completion)
	w.ask("/objects/parts", "x-amz-checksum-mode: ENABLED")
	w.ask("/objects/parts?partNumber=2", "x-amz-checksum-mode: ENABLED")
	id, _ = w.upload("/objects/open", nil, nil, []byte("a part of an open upload"))
	w.ask("/objects/open?uploadId=" + id)
	for _, query := range []string{"versions", "uploads", "location", "acl", "ownershipControls"} {
		w.ask("/objects?" + query)
	}

	for bucket, period := range map[string]string{"/locked-years": "<Years>1</Years>", "/locked-days": "<Days>1</Days>"} {
		w.do("PUT "+bucket, "", "x-amz-bucket-object-lock-enabled: true")
		w.configure(bucket+"?object-lock", "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>"+
			"<Rule><DefaultRetention><Mode>GOVERNANCE</Mode>"+period+"</DefaultRetention></Rule></ObjectLockConfiguration>")
		w.put(bucket+"/k", []byte("kept"), "Content-MD5: "+contentMD5("kept"), "x-amz-object-lock-mode: COMPLIANCE",
			"x-amz-object-lock-retain-until-date: 2200-01-01T00:00:00Z", "x-amz-object-lock-legal-hold: ON")
	}
}

func (w *storeWriter) writeEncryption(encrypted bool) {
	w.do("PUT /sealed", "")
	w.do("PUT /sealed/customer", "under a customer's key", customerKeyHeaders...)
	w.ask("/sealed/customer", customerKeyHeaders...)
	id, completion := w.upload("/sealed/parts", customerKeyHeaders, customerKeyHeaders, []byte("a part with a salt of its own"))
	w.do("POST /sealed/parts?uploadId="+id, completion, customerKeyHeaders...)
	w.ask("/sealed/parts", customerKeyHeaders...)
	if !encrypted {
		return
	}
	const header = "x-amz-server-side-encryption"
	w.put("/sealed/store", []byte("under the store's key"), header+": AES256")
	w.put("/sealed/named", []byte("under a named key"),
		header+": aws:kms", header+"-aws-kms-key-id: team", header+"-bucket-key-enabled: true", header+"-context: eyJhIjoiYiJ9")
	w.configure("/sealed?encryption", "<ServerSideEncryptionConfiguration><Rule><ApplyServerSideEncryptionByDefault><SSEAlgorithm>aws:kms</SSEAlgorithm>"+
		"<KMSMasterKeyID>team</KMSMasterKeyID></ApplyServerSideEncryptionByDefault><BucketKeyEnabled>true</BucketKeyEnabled>"+
		"<BlockedEncryptionTypes><EncryptionType>SSE-C</EncryptionType></BlockedEncryptionTypes></Rule></ServerSideEncryptionConfiguration>")
}

func (w *storeWriter) writeSettings() {
	const tag = "<Tag><Key>a</Key><Value>b</Value></Tag>"
	w.do("PUT /settings", "")
	w.configure("/settings?tagging", "<Tagging><TagSet>"+tag+"</TagSet></Tagging>")
	w.configure("/settings?cors", "<CORSConfiguration><CORSRule><ID>c</ID><AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod>"+
		"<AllowedHeader>range</AllowedHeader><ExposeHeader>ETag</ExposeHeader><MaxAgeSeconds>60</MaxAgeSeconds></CORSRule></CORSConfiguration>")
	w.configure("/settings?lifecycle", "<LifecycleConfiguration><Rule><ID>days</ID><Status>Enabled</Status><Filter><And><Prefix>tmp/</Prefix>"+tag+
		"<ObjectSizeGreaterThan>1</ObjectSizeGreaterThan><ObjectSizeLessThan>9</ObjectSizeLessThan></And></Filter><Expiration><Days>1</Days></Expiration>"+
		"<NoncurrentVersionExpiration><NoncurrentDays>2</NoncurrentDays><NewerNoncurrentVersions>3</NewerNoncurrentVersions></NoncurrentVersionExpiration></Rule>"+
		"<Rule><ID>date</ID><Status>Disabled</Status><Prefix>old/</Prefix><Expiration><Date>2100-01-01T00:00:00Z</Date></Expiration></Rule>"+
		"<Rule><ID>litter</ID><Status>Enabled</Status><Filter></Filter><Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>"+
		"<AbortIncompleteMultipartUpload><DaysAfterInitiation>4</DaysAfterInitiation></AbortIncompleteMultipartUpload></Rule></LifecycleConfiguration>")
	w.configure("/settings?policy", `{"Version":"2012-10-17","Statement":[{"Effect":"Deny","Principal":"*","Action":"s3:PutObject","Resource":"arn:aws:s3:::settings/no/*"}]}`)
	w.configure("/settings?publicAccessBlock", "<PublicAccessBlockConfiguration><BlockPublicAcls>true</BlockPublicAcls><IgnorePublicAcls>true</IgnorePublicAcls>"+
		"<BlockPublicPolicy>true</BlockPublicPolicy><RestrictPublicBuckets>true</RestrictPublicBuckets></PublicAccessBlockConfiguration>")
	w.g.Grove("retention", "set", "s3://settings", "all=1d,weekly=2w,monthly=3m")
	w.askGrove("retention", "get", "s3://settings")
}

// writeSpellings leaves what is stored only so that a configuration comes back as it was sent.
func (w *storeWriter) writeSpellings() {
	const expires = "<Status>Disabled</Status><Expiration><Days>1</Days></Expiration></Rule>"
	w.do("PUT /spelled", "")
	w.configure("/spelled?versioning", "<VersioningConfiguration><Status>Enabled</Status><MfaDelete>Disabled</MfaDelete></VersioningConfiguration>")
	w.configure("/spelled?encryption", "<ServerSideEncryptionConfiguration><Rule><BlockedEncryptionTypes><EncryptionType>NONE</EncryptionType>"+
		"</BlockedEncryptionTypes></Rule></ServerSideEncryptionConfiguration>")
	w.configure("/spelled?lifecycle", "<LifecycleConfiguration><Rule><ID>bare</ID>"+expires+
		"<Rule><ID>empty</ID><Filter><Prefix></Prefix></Filter>"+expires+
		"<Rule><ID>and</ID><Filter><And><Prefix>tmp/</Prefix></And></Filter>"+expires+"</LifecycleConfiguration>",
		"x-amz-transition-default-minimum-object-size: varies_by_storage_class")
}

// writeMirror brings versions and a delete marker with their times.
func (w *storeWriter) writeMirror() {
	self := gatewayAsOther(w.g)
	self.shell(w.g).Run("grove", "mirror", self.url("objects"), "s3://mirrored/from/")
	for _, target := range []string{"/mirrored?versions", "/mirrored/from/k?versionId=null", "/mirrored/from/described", "/mirrored/from/parts?partNumber=2"} {
		w.ask(target)
	}
}

// writeKeptStore writes a store and its remote into a new folder, with what they must answer.
func writeKeptStore(t *testing.T, dir string, encrypted bool) {
	remote := "file://" + filepath.Join(dir, "remote")
	w := &storeWriter{t: t, g: harness.New(t)}
	if w.g.Data = filepath.Join(dir, "data"); encrypted {
		w.g.With(firstEncryptionKey)
	}
	usual := w.g.Env
	w.g.With("GROVE_ACCESS_KEY=", "GROVE_SECRET_KEY=").Start().Stop() // It generates a root key.
	w.g.Env = usual
	w.g.Start()
	kept := keptStore{Encrypted: encrypted, Domains: true, Key: w.writeKeys()}
	if encrypted {
		w.g.Env = []string{keptEncryptionKey, strings.Replace(firstEncryptionKey, "GROVE_", "GROVE_OLD_", 1)}
		w.restart()
	}
	w.writeCheckpoint()
	w.g.Flags = []string{"--remote", remote, "--grace", "1s"}
	w.restart(append(w.g.Flags, "--republish")...)
	w.writeModes()
	w.writeRemovals()
	w.writeObjects()
	w.writeEncryption(encrypted)
	w.writeSettings()
	w.writeSpellings()
	w.writeMirror()
	w.writeWebhook()
	w.writeDelivery()
	w.writeHistory(filepath.Join(dir, keptBundle))
	w.writeDomains(filepath.Join(dir, certifiedBundle))
	w.writeDivergence(remote)
	w.writeSetbackAndUpkeep(remote, encrypted)
	w.writeDisplacement(filepath.Join(dir, "remote"))
	w.writeLeftovers(remote)
	w.writeAge(filepath.Join(dir, "remote"))
	w.writeCache()
	w.writeBudgets()
	kept.Deleted = w.writeDeletedBuckets()
	w.g.Grove("sync")
	w.writeParcel(remote)
	kept.Questions = w.answered()
	w.writeFindings()
	w.writeUnpublished()
	kept.LocalQuestions = w.answered()
	w.g.Kill()
	expected, err := json.MarshalIndent(kept, "", "\t")
	harness.Check(t, err)
	harness.Check(t, os.WriteFile(filepath.Join(dir, "expected.json"), expected, 0o600))
}

// writeWebhook asks for an event that never occurs, so that no later opening of the store sends anything.
func (w *storeWriter) writeWebhook() {
	w.g.Grove("webhook", "add", "kept", w.g.Endpoint())
	w.do("PUT /telling", "")
	w.configure("/telling?notification", "<NotificationConfiguration><TopicConfiguration><Id>restored</Id><Topic>arn:aws:sns:::kept</Topic>"+
		"<Event>s3:ObjectRestore:*</Event><Filter><S3Key><FilterRule><Name>prefix</Name><Value>app/</Value></FilterRule></S3Key></Filter>"+
		"</TopicConfiguration></NotificationConfiguration>")
}

// writeDelivery has a webhook take one event. The gateway's next stop records that, so no later opening of the store sends it again.
func (w *storeWriter) writeDelivery() {
	var taken atomic.Bool
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if event, _ := io.ReadAll(r.Body); bytes.Contains(event, []byte("ObjectCreated")) {
			taken.Store(true)
		}
	}))
	w.t.Cleanup(receiver.Close)
	w.g.Grove("webhook", "add", "told", receiver.URL)
	w.do("PUT /told", "")
	w.configure("/told?notification", "<NotificationConfiguration><QueueConfiguration><Id>created</Id><Queue>arn:aws:sqs:::told</Queue>"+
		"<Event>s3:ObjectCreated:*</Event></QueueConfiguration></NotificationConfiguration>")
	w.do("PUT /told/k", "an event")
	await.Until(w.t, "the webhook has the event", taken.Load)
}

// answered hands over the questions so far, with their answers.
func (w *storeWriter) answered() (questions []question) {
	questions, w.questions = w.questions, nil
	for i := range questions {
		questions[i].Answer = questions[i].put(w.t, w.g)
	}
	return questions
}
