package integration

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

const (
	keptEncryptionKey = "GROVE_ENCRYPTION_KEY=000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
	customerKey       = "x-amz-server-side-encryption-customer-"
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

func (w *storeWriter) configure(target, document string) {
	w.t.Helper()
	w.do("PUT "+target, document, "Content-MD5: "+contentMD5(document))
	w.ask(target)
}

func (w *storeWriter) upload(path string, parts ...[]byte) (id, completion string) {
	var started struct {
		ID string `xml:"UploadId"`
	}
	harness.Check(w.t, xml.Unmarshal(w.do("POST "+path+"?uploads", ""), &started))
	for i, part := range parts {
		reply := w.g.Client().Must(w.t, fmt.Sprintf("PUT %s?partNumber=%d&uploadId=%s", path, i+1, started.ID), part)
		completion += fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", i+1, reply.Header.Get("ETag"))
	}
	return started.ID, "<CompleteMultipartUpload>" + completion + "</CompleteMultipartUpload>"
}

func (w *storeWriter) writeObjects(encrypted bool) {
	w.do("PUT /objects", "", "x-amz-object-ownership: ObjectWriter")
	w.put("/objects/k", []byte("the null version"))
	w.configure("/objects?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
	w.questions[0].Target += "?versionId=null"
	w.put("/objects/k", bytes.Repeat([]byte("compressible "), 20_000))
	w.do("DELETE /objects/k", "")
	w.put("/objects/empty", nil)
	w.put("/objects/described", []byte("123456789"), "Content-Type: text/plain", "Content-Encoding: identity", "Content-Disposition: inline",
		"Content-Language: en", "Cache-Control: no-cache", "Expires: Fri, 01 Jan 2100 00:00:00 GMT", "x-amz-website-redirect-location: /k",
		"x-amz-storage-class: STANDARD_IA", "x-amz-meta-build: 42", "x-amz-tagging: team=storage", "x-amz-acl: authenticated-read",
		"x-amz-checksum-crc32: y/Q5Jg==", "x-grove-message: with every attribute")
	w.ask("/objects/described?tagging")
	w.ask("/objects/described?acl")
	w.do("PUT /objects/customer", "under a customer's key", customerKeyHeaders...)
	w.ask("/objects/customer", customerKeyHeaders...)
	if encrypted {
		w.put("/objects/named", []byte("under a named key"), "x-amz-server-side-encryption: aws:kms", "x-amz-server-side-encryption-aws-kms-key-id: team")
	}
	id, completion := w.upload("/objects/parts", make([]byte, 5*mib), []byte("the last part"))
	w.do("POST /objects/parts?uploadId="+id, completion)
	w.ask("/objects/parts")
	w.ask("/objects/parts?partNumber=2")
	id, _ = w.upload("/objects/open", []byte("a part of an open upload"))
	w.ask("/objects/open?uploadId=" + id)
	w.ask("/objects?versions")

	w.configure("/objects?tagging", "<Tagging><TagSet><Tag><Key>a</Key><Value>b</Value></Tag></TagSet></Tagging>")
	w.configure("/objects?cors", "<CORSConfiguration><CORSRule><AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod></CORSRule></CORSConfiguration>")
	w.configure("/objects?lifecycle", "<LifecycleConfiguration><Rule><ID>r</ID><Status>Enabled</Status><Filter><Prefix>tmp/</Prefix></Filter>"+
		"<Expiration><Days>1</Days></Expiration></Rule></LifecycleConfiguration>")
	w.configure("/objects?policy", `{"Version":"2012-10-17","Statement":[{"Effect":"Deny","Principal":"*","Action":"s3:PutObject","Resource":"arn:aws:s3:::objects/no/*"}]}`)
	w.configure("/objects?publicAccessBlock", "<PublicAccessBlockConfiguration><BlockPublicPolicy>true</BlockPublicPolicy></PublicAccessBlockConfiguration>")

	w.do("PUT /locked", "", "x-amz-bucket-object-lock-enabled: true")
	w.put("/locked/k", []byte("kept"), "Content-MD5: "+contentMD5("kept"), "x-amz-object-lock-mode: COMPLIANCE",
		"x-amz-object-lock-retain-until-date: 2200-01-01T00:00:00Z", "x-amz-object-lock-legal-hold: ON")
	w.ask("/locked?object-lock")
}

func (w *storeWriter) writeHistory() {
	w.do("PUT /builds", "")
	w.do("PUT /builds/app/a", "first")
	w.do("PUT /builds/app/b", "second")
	w.g.Grove("fork", "s3://builds", "s3://fork")
	w.put("/fork/app/c", []byte("from the fork"))
	w.g.Grove("merge", "s3://fork", "s3://builds")
	w.g.Grove("release", "create", "s3://builds/app/", "v1", "--field", "commit=abc")
	w.g.Grove("alias", "set", "s3://builds", "stable", "v1")
	w.g.Grove("anchor", "add", "s3://builds", "point", "--at", "2")
	w.g.Grove("anchor", "add", "s3://builds/app/b", "version")
	w.g.Grove("compose", w.g.Shell().Write("program.json", []byte(`{"bucket":"builds","inputs":{"a":{"key":"app/a"},"b":{"key":"app/b"}},`+
		`"nodes":{"both":{"concat":["a","b"]}},"outputs":[{"key":"derived","from":"both"}]}`)))
	w.g.Grove("rollback", "s3://builds/app/", "--to", "2")
	for _, target := range []string{"/builds", "/fork", "/fork/app/a", "/builds--at-stable/c", "/builds--at-point/app/a", "/builds--at-version/app/b", "/builds/derived"} {
		w.ask(target)
	}
	w.askGrove("receipt", "verify", "s3://builds/derived")
	w.askGrove("release", "show", "s3://builds", "v1")
	w.askGrove("log", "s3://builds")
	w.askGrove("merge", "s3://fork", "s3://builds", "--dry-run")
}

// writeRemovals leaves deltas, images, stubs and condemned segments.
func (w *storeWriter) writeRemovals() {
	w.do("PUT /cache", "")
	w.g.Grove("retention", "set", "s3://cache", "none")
	build := harness.Noise(1, 48*kib)
	for i := range 2 {
		for at := i; at < len(build); at += 4 * kib {
			build[at]++
		}
		w.put(fmt.Sprintf("/cache/build-%d/app", i), build)
	}
	w.do("PUT /cache/secret", "purged")
	w.g.Grove("fork", "s3://cache", "s3://heir")
	w.do("PUT /gone", "")
	w.do("DELETE /gone", "")
	w.g.Grove("repack", "--older-than", "0s")
	w.g.Grove("purge", "s3://cache/secret")
	w.g.Grove("prune", "--confirm")
	for _, target := range []string{"/cache/secret", "/heir/secret", "/cache--at-3", "/gone"} {
		w.ask(target)
	}
	w.askGrove("prune", "history")
}

func (w *storeWriter) writeKeys() (key [2]string) {
	w.g.Grove("account", "add", "team")
	var made [2]struct {
		AccessKey string `json:"access_key"`
		SecretKey string `json:"secret_key"`
	}
	for i := range made {
		harness.Check(w.t, json.Unmarshal([]byte(w.g.Grove("key", "create", "--bucket", "builds", "--rights", "read", "--json")), &made[i]))
	}
	w.g.Grove("key", "revoke", made[1].AccessKey)
	w.askGrove("account", "list")
	w.askGrove("key", "list", "--all")
	return [2]string{made[0].AccessKey, made[0].SecretKey}
}

// writeDivergence has the gateway write without its remote, while another writes the same key.
func (w *storeWriter) writeDivergence(remote string) {
	w.do("PUT /shared", "")
	w.g.Grove("sync")
	w.g.Stop()
	other := harness.New(w.t, "--remote", remote).With(w.g.Env...).Start()
	other.Client().Must(w.t, "PUT /shared/k", []byte("published"))
	other.Grove("sync")
	other.Stop()
	flags := w.g.Flags
	w.g.Flags = nil
	w.g.Start()
	w.do("PUT /shared/k", "set aside")
	w.g.Grove("fork", "s3://shared", "s3://detached")
	w.g.Stop()
	w.g.Flags = flags
	w.g.Start().Grove("sync")
	for _, bucket := range []string{"shared", "detached", w.g.Status().Conflicts[0].Branch} {
		w.ask("/" + bucket + "/k")
	}
}

// writeKeptStore writes a store and its remote into a new folder, with what they must answer.
func writeKeptStore(t *testing.T, dir string, encrypted bool) {
	remote := "file://" + filepath.Join(dir, "remote")
	w := &storeWriter{t: t, g: harness.New(t, "--remote", remote)}
	if w.g.Data = filepath.Join(dir, "data"); encrypted {
		w.g.With(keptEncryptionKey)
	}
	w.g.Start()
	w.writeObjects(encrypted)
	w.writeHistory()
	w.writeRemovals()
	kept := keptStore{Encrypted: encrypted, Key: w.writeKeys()}
	w.writeDivergence(remote)
	w.g.Grove("sync")
	kept.Questions = slices.Clone(w.questions)
	for i := range kept.Questions {
		kept.Questions[i].Answer = kept.Questions[i].put(t, w.g)
	}
	w.g.Stop()
	for _, machineBound := range []string{"reserve", "lock", "endpoint"} {
		harness.Check(t, os.RemoveAll(filepath.Join(w.g.Data, machineBound)))
	}
	expected, err := json.MarshalIndent(kept, "", "\t")
	harness.Check(t, err)
	harness.Check(t, os.WriteFile(filepath.Join(dir, "expected.json"), expected, 0o600))
}
