package s3api_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/s3api"
	"github.com/grove/grove/s3api/internal/s3test"
)

// A deserter leaves in the middle of its requests.
type deserter struct {
	*s3test.Server
	t     *testing.T
	ended chan s3api.Report // one for each request that reached the handler
	seed  uint64
}

const (
	ofLeft      = "/_grove/v1/buckets/left"
	contentSize = 3 << 20
)

// noise returns content that the store has never had.
func (d *deserter) noise() string {
	d.seed++
	return string(seeded.Noise(d.seed, contentSize))
}

func (d *deserter) do(line, body string) *s3test.Reply {
	d.t.Helper()
	reply := d.Root.Do(line, body).OK()
	<-d.ended
	return reply
}

// begin returns the path of a new transaction.
func (d *deserter) begin() string {
	var begun api.Transaction
	if err := json.Unmarshal([]byte(d.do("POST "+ofLeft+"/transactions", "").Body), &begun); err != nil {
		d.t.Fatal(err)
	}
	return ofLeft + "/transactions/" + begun.ID
}

// leave sends some bytes, closes the connection once until returns, and waits for the request's end.
func (d *deserter) leave(sent []byte, until func(read func())) s3api.Report {
	d.t.Helper()
	conn := d.Dial()
	if _, err := conn.Write(sent); err != nil {
		d.t.Fatal(err)
	}
	until(func() { _, _ = conn.Read(make([]byte, 1)) })
	_ = conn.Close()
	await.Until(d.t, fmt.Sprintf("%.40q ends", sent), func() bool { return len(d.ended) > 0 })
	return <-d.ended
}

// spell returns a request, having first sent part of its head and left.
func (d *deserter) spell(line, body string, headers ...string) []byte {
	request, conn := d.Root.Spell(line, body, headers...), d.Dial()
	_, _ = conn.Write(request[:len(line)+20])
	_ = conn.Close()
	return request
}

func (d *deserter) want(code string, got s3api.Report) {
	d.t.Helper()
	if got.Code != code {
		d.t.Errorf("want %s, got %+v", code, got)
	}
}

// leaveInBody waits, if the body is content, until some of it is in the store.
func (d *deserter) leaveInBody(line, body string, headers ...string) {
	d.t.Helper()
	request, before := d.spell(line, body, headers...), d.Store.Status().StoredBytes
	d.want("IncompleteBody", d.leave(request[:len(request)-len(body)/4], func(func()) {
		await.Until(d.t, line+" has stored something", func() bool { return len(body) < contentSize || d.Store.Status().StoredBytes > before })
	}))
}

func (d *deserter) leaveInReply(line string) {
	d.t.Helper()
	d.want("ClientClosedRequest", d.leave(d.spell(line, ""), func(read func()) { read() }))
}

// leaveWaiting leaves as soon as the request is sent, which may still succeed.
func (d *deserter) leaveWaiting(line string, headers ...string) s3api.Report {
	d.t.Helper()
	return d.leave(d.spell(line, "", headers...), func(func()) {})
}

func (d *deserter) abandonWrites(bundle string) {
	d.leaveInBody("PUT /left/k", d.noise())
	d.leaveInBody("POST /left", formOf("key", "k", "file", d.noise()), "Content-Type", formType)
	d.leaveInBody("POST /left", formOf("key", strings.Repeat("k", 500)), "Content-Type", formType)
	d.leaveInBody("POST "+ofLeft+"/bundle", bundle)

	upload := "/left/k?uploadId=" + d.do("POST /left/k?uploads", "").Text("UploadId")
	d.leaveInBody("PUT "+upload+"&partNumber=1", d.noise())
	d.leaveInBody("POST "+upload, "<CompleteMultipartUpload></CompleteMultipartUpload>")
	d.do("GET "+upload, "").Lists("Part/PartNumber")
	d.leaveWaiting("PUT "+upload+"&partNumber=2", "X-Amz-Copy-Source", "left/in/large", "X-Amz-Copy-Source-Range", "bytes=1-3000000")
	d.do("DELETE "+upload, "")

	// A transaction outlives its requests, until it is aborted or has been idle for long.
	tx := d.begin()
	d.do("PUT "+tx+"/object?key=k", d.noise())
	d.leaveInBody("PUT "+tx+"/object?key=k", d.noise())
	d.leaveInBody("POST "+tx+"/steps", `{"delete":["in/large"]}`)
	d.leaveInBody("POST "+tx+"/commit", `{"delete_rest":true}`)
	d.do("DELETE "+tx, "")
	d.do("GET /left", "").Lists("Contents/Key", "in/large")

	d.leaveWaiting("PUT /left/copy", "X-Amz-Copy-Source", "left/in/large", "X-Amz-Checksum-Algorithm", "SHA256")
}

func (d *deserter) abandonReads() {
	for i := range 500 {
		d.do(fmt.Sprint("PUT /left/", strings.Repeat("%26", 1000), i), "")
	}
	for _, target := range []string{"/left/in/large", "/left?list-type=2", ofLeft + "/files", ofLeft + "/log", ofLeft + "/bundle?name=v1"} {
		d.leaveInReply("GET " + target)
	}
	if watch := d.leaveWaiting("GET " + ofLeft + "/watch?wait=60"); watch.Status != http.StatusOK || watch.Duration >= time.Minute {
		d.t.Errorf("a watch ended as %+v", watch)
	}
}

// abandonAll makes a bucket, abandons requests of every kind on it, empties it, and prunes.
func (d *deserter) abandonAll(bundle string) {
	d.do("PUT /left", "")
	d.do("PUT /left?policy", `{"Statement":{"Effect":"Allow","Principal":"*","Action":"s3:PutObject","Resource":"arn:aws:s3:::left/*"}}`)
	d.do("PUT "+ofLeft+"/retention", `{"policy":"none"}`)
	d.do("PUT /left/in/large", d.noise())
	d.do("POST "+ofLeft+"/releases?prefix=in/", `{"name":"v1"}`)
	d.abandonWrites(bundle)
	d.abandonReads()

	d.do("DELETE "+ofLeft+"/release?name=v1", "")
	d.do("POST "+d.begin()+"/commit", `{"delete_rest":true}`)
	if _, err := d.Store.Space().Prune(d.t.Context(), model.Author{Judge: model.Upkeep}, model.PruneOptions{}, nil); err != nil {
		d.t.Fatal(err)
	}
	// Whatever a request still held would be at least a block of its content.
	if stored := d.Store.Status().StoredBytes; stored > 64<<10 {
		d.t.Errorf("%d bytes are left after a prune", stored)
	}
	d.Client().CloseIdleConnections()
}

// goroutines returns the stack of each by its number.
func goroutines() map[string]string {
	dump := make([]byte, 4<<20)
	all := map[string]string{}
	for stack := range strings.SplitSeq(string(dump[:runtime.Stack(dump, true)]), "\n\n") {
		all[strings.Fields(stack)[1]] = stack
	}
	return all
}

func bundleOfNoise(t *testing.T) string {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /bkt/far", string(seeded.Noise(0, 2*contentSize))).OK()
	s.Root.Do("POST "+ofBkt+"/releases", `{"name":"far"}`).OK()
	return s.Root.Do("GET "+ofBkt+"/bundle?name=far", "").OK().Body
}

// The store's Close, at the end, also fails if a request has left a reader of the index open.
func TestAbandonedRequestsLeaveNothingBehind(t *testing.T) {
	bundle, files := bundleOfNoise(t), s3test.NewCountingFS()
	d := &deserter{t: t, ended: make(chan s3api.Report, 16)}
	d.Server = s3test.Start(t, s3test.Config{FS: files, SendBuffer: 32 << 10, Options: func(o *s3api.Options) {
		o.Observe = func(r s3api.Report) { d.ended <- r }
	}})
	d.abandonAll(bundle) // The first round starts whatever the store starts on first use.
	running, open := goroutines(), files.OpenOutside("/data/index")
	d.abandonAll(bundle)

	var added map[string]string
	defer func() {
		if t.Failed() {
			t.Logf("open before: %q\nand after: %q\n%s", open, files.OpenOutside("/data/index"), slices.Collect(maps.Values(added)))
		}
	}()
	await.Until(t, "the goroutines and files of the requests are gone", func() bool {
		added = goroutines()
		maps.DeleteFunc(added, func(number, _ string) bool { return running[number] != "" })
		return len(added) == 0 && len(files.OpenOutside("/data/index")) <= len(open)
	})
}
