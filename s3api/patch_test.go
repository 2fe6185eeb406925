package s3api_test

import (
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/patch"
	"github.com/grove/grove/s3api/internal/s3test"
)

// A patching is an open transaction on the bucket bkt, which has the key base, and a patch from that to other content.
type patching struct {
	*s3test.Server
	transaction, base, content, patch string
}

const patchRoutes = "/_grove/v1/buckets/bkt"

func newPatching(t *testing.T) *patching {
	t.Parallel()
	base := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(base)
	p := &patching{Server: s3test.Start(t, s3test.Config{Encrypted: true}), base: string(base)}
	p.content = p.base[:5000] + "an insertion" + p.base[5000:]
	p.Root.Do("PUT /bkt", "").OK()
	p.Root.Do("PUT /bkt/base", p.base).OK()
	begun, err := api.BeginTransaction.Do(t.Context(), p.Root.API(), api.On("bkt"), nil)
	if err != nil {
		t.Fatal(err)
	}
	p.transaction, p.patch = patchRoutes+"/transactions/"+begun.ID, s3test.Patch(p.base, p.content)
	return p
}

func (p *patching) staging(baseKey string) string {
	return "PUT " + p.transaction + "/patch?key=new&base_bucket=bkt&base_key=" + baseKey
}

func (p *patching) commit() { p.Root.Do("POST "+p.transaction+"/commit", "").OK() }

func TestAPatchStagesWhatAPutWould(t *testing.T) {
	p := newPatching(t)
	sum := sha256.Sum256([]byte(p.content))
	checksum := []string{"X-Amz-Checksum-Sha256", base64.StdEncoding.EncodeToString(sum[:])}
	p.Root.Do(p.staging("base"), p.patch, append(checksum, "X-Amz-Meta-Build", "7")...).OK()
	p.Root.Do("POST "+patchRoutes+"/purge?key=base", "").OK() // What is staged no longer needs its base.
	p.commit()
	p.Root.Do("GET /bkt/new", "", "X-Amz-Checksum-Mode", "ENABLED").Holds(p.content).
		Has(append(checksum, "ETag", fmt.Sprintf(`"%x"`, md5.Sum([]byte(p.content))), "X-Amz-Meta-Build", "7")...)
}

func TestABadPatchStagesNothing(t *testing.T) {
	p := newPatching(t)
	p.Root.Do("PUT /bkt/other", "x"+p.base[1:]).OK()
	p.Root.Do("PUT /bkt/kms", p.base, "X-Amz-Server-Side-Encryption", "aws:kms").OK()
	sized := func(size uint64) string { return string(binary.LittleEndian.AppendUint64([]byte(p.patch[:5]), size)) }
	for _, c := range []struct {
		base, body string
		headers    []string
		status     int
		code       string
	}{
		{"other", p.patch, nil, 412, "PreconditionFailed"},
		{"base&base_etag=0123", p.patch, nil, 412, "PreconditionFailed"},
		{"absent", p.patch, nil, 404, "NoSuchKey"},
		{"", p.patch, nil, 400, "InvalidArgument"},
		{"kms", p.patch, nil, 400, "InvalidRequest"},
		{"base", p.patch[:len(p.patch)-1], nil, 400, "InvalidArgument"},
		{"base", p.base[:100], nil, 400, "InvalidArgument"},
		{"base", sized(5<<40 + 1), nil, 400, "EntityTooLarge"},
		{"base", p.patch, []string{"Content-MD5", base64.StdEncoding.EncodeToString(make([]byte, md5.Size))}, 400, "BadDigest"},
		{"base", p.patch, []string{"X-Amz-Checksum-Crc32", "AAAAAA=="}, 400, "BadDigest"},
		{"base", p.patch, []string{"X-Amz-Content-Sha256", strings.Repeat("0", 64)}, 400, "XAmzContentSHA256Mismatch"},
	} {
		p.Root.Do(p.staging(c.base), c.body, c.headers...).Is(c.status, c.code)
	}
	p.Root.Do("GET "+patchRoutes+"/chunks?key=kms", "").Is(400, "InvalidRequest")
	p.Root.Do("POST "+patchRoutes+"/patch?key=kms", s3test.Chunks("")).Is(400, "InvalidRequest")
	p.Root.Do("POST "+patchRoutes+"/patch?key=base&offset=1048577", s3test.Chunks("")).Is(400, "InvalidArgument")
	p.Root.Do("PUT "+patchRoutes+"/budget", `{"bytes":3500000}`).OK()
	p.Root.Do(p.staging("base"), p.patch).Is(403, "QuotaExceeded")
	p.commit()
	p.Root.Do("GET /bkt/new", "").Is(404, "NoSuchKey")
}

// A meanwhile is a reader of nothing that runs when it is reached.
type meanwhile func()

func (m meanwhile) Read([]byte) (int, error) {
	m()
	return 0, io.EOF
}

func TestABaseThatGoesMeanwhileGivesNoBytes(t *testing.T) {
	for _, change := range []string{"PUT /bkt/base", "DELETE /bkt/base", "POST " + patchRoutes + "/purge?key=base"} {
		t.Run(change, func(t *testing.T) {
			p := newPatching(t)
			p.Root.Do("PUT /bkt/twin", p.base).OK() // The chunks stay in the store.
			// The gateway asks for the body once it has judged the base.
			r := p.NewRequest(p.staging("base"), p.patch, "Expect", "100-continue")
			r.Body, r.GetBody = io.NopCloser(io.MultiReader(meanwhile(func() { p.Root.Do(change, "") }), strings.NewReader(p.patch))), nil
			transport := &http.Transport{ExpectContinueTimeout: time.Hour}
			defer transport.CloseIdleConnections()
			reply, err := transport.RoundTrip(p.Root.Sign(r, time.Now()))
			if err != nil {
				t.Fatal(err)
			}
			defer reply.Body.Close()
			if text, _ := io.ReadAll(reply.Body); reply.StatusCode != http.StatusPreconditionFailed || !bytes.Contains(text, []byte("is gone")) {
				t.Fatalf("%s: %s", reply.Status, text)
			}
			p.commit()
			p.Root.Do("GET /bkt/new", "").Is(404, "NoSuchKey")
		})
	}
}

func TestChunksAndPatchesFollowFromTheBytesAlone(t *testing.T) {
	p := newPatching(t)
	upload := "/bkt/parts?uploadId=" + p.Root.Do("POST /bkt/parts?uploads", "").OK().Text("UploadId")
	etag := p.Root.Do("PUT "+upload+"&partNumber=1", p.base).OK().Header.Get("ETag")
	p.Root.Do("POST "+upload, "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>"+etag+"</ETag></Part></CompleteMultipartUpload>").OK()
	for _, key := range []string{"base", "parts"} {
		p.Root.Do("GET "+patchRoutes+"/chunks?key="+key, "").Holds(s3test.Chunks(p.base))
		reply := p.Root.Do("POST "+patchRoutes+"/patch?offset=700&key="+key, s3test.Chunks(p.content)).OK()
		patched, err := patch.NewReader(strings.NewReader(reply.Body), strings.NewReader(p.content), int64(len(p.content)))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(patched); err != nil || string(got) != p.base[700:] || len(reply.Body) > 8<<10 {
			t.Fatalf("a patch of %d bytes gave %d: %v", len(reply.Body), len(got), err)
		}
	}
}

func TestSSECIsOnNeitherSideOfAPatch(t *testing.T) {
	p := newPatching(t)
	p.Root.Do("PUT /bkt/sealed", p.base, customerKey("", "a")...).OK()
	for line, body := range map[string]string{
		"GET " + patchRoutes + "/chunks?key=sealed": "",
		"POST " + patchRoutes + "/patch?key=sealed": s3test.Chunks(p.base),
		p.staging("sealed"):                         p.patch,
	} {
		p.Root.Do(line, body).Is(400, "InvalidRequest")
		p.Root.Do(line, body, customerKey("Copy-Source-", "a")...).Is(400, "InvalidRequest")
		p.Root.Do(line, body, customerKey("", "a")...).Is(400, "InvalidArgument")
	}
	// The key is refused rather than ignored, which would store the content in the clear.
	p.Root.Do(p.staging("base"), p.patch, customerKey("", "a")...).Is(400, "InvalidArgument")
	p.commit()
	p.Root.Do("GET /bkt/new", "").Is(404, "NoSuchKey")
}
