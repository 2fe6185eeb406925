package console

import (
	"cmp"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/grove/grove/gateway/internal/console/safezip"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

// archiveSlots has an element for each archive that is being listed or sent.
type archiveSlots chan struct{}

const maxArchives = 16

// withFiles lists a selection, and holds a slot for as long as the list is used.
func (c *console) withFiles(r *http.Request, key aws.Credentials, s selection, use func(s3Caller, []listed)) *api.Error {
	select {
	case c.packing <- struct{}{}:
		defer func() { <-c.packing }()
	default:
		return refuse(http.StatusServiceUnavailable, "SlowDown", "%d folders are being downloaded already; try again later", maxArchives)
	}
	s3 := func(w http.ResponseWriter, call call) *api.Error { return c.forward(w, r, key, call) }
	files, refusal := s.list(s3)
	if refusal == nil && len(files) == 0 {
		refusal = refuse(http.StatusNotFound, "NoSuchKey", "there are no files to download")
	}
	if refusal == nil {
		use(s3, files)
	}
	return refusal
}

// issueArchive tries the listing, since a browser would not show why a download was refused.
func (c *console) issueArchive(w http.ResponseWriter, r *http.Request, key aws.Credentials) *api.Error {
	var s selection
	if refusal := decodeWithin(128<<10, w, r, &s); refusal != nil {
		return invalid("the selection is malformed or has too many names; download the whole folder instead")
	}
	if s.Bucket == "" || strings.HasPrefix(s.Bucket, "_") || strings.Contains(s.Bucket, "/") {
		return invalid("bucket must be the name of a bucket or a view")
	}
	return c.withFiles(r, key, s, func(s3Caller, []listed) { c.sendTicket(w, r, key, ticket{archive: &s}) })
}

func (c *console) sendArchive(w http.ResponseWriter, r *http.Request, key aws.Credentials, s selection) *api.Error {
	return c.withFiles(r, key, s, func(s3 s3Caller, files []listed) {
		reply := savedAs(safezip.Name(s.name())+".zip", w)
		reply.WriteHeader(http.StatusOK)
		p := packer{s3: s3, browser: reply, selection: s, zip: safezip.NewWriter(reply, s.name())}
		p.keyWorks = func() bool { _, refusal := c.whoAmI(r, key); return refusal == nil }
		for _, file := range files {
			if !p.add(file) {
				panic(http.ErrAbortHandler) // Only a broken connection tells the browser that the download has failed.
			}
		}
		if p.zip.Close() != nil {
			panic(http.ErrAbortHandler)
		}
	})
}

// A packer streams the files of a selection from the S3 handler into an archive.
type packer struct {
	selection
	s3       s3Caller
	browser  http.ResponseWriter
	zip      *safezip.Writer
	keyWorks func() bool
}

// add reports whether the archive can go on. A file that has changed since it was listed
// comes from the past if the key may read that, and else as it is now.
func (p *packer) add(file listed) bool {
	path, attempts := strings.TrimPrefix(file.key, p.Folder), []call{file.get(p.Bucket, nil)}
	if file.etag != "" {
		asListed := http.Header{"If-Match": {file.etag}}
		attempts = []call{file.get(p.Bucket, asListed), file.get(p.Bucket+model.ViewSeparator+file.lsn, asListed), attempts[0]}
	}
	var refusal *api.Error
	for _, attempt := range attempts {
		entry := &archiveEntry{packer: p, path: path, reply: recording{header: http.Header{}}}
		if refusal = cmp.Or(p.s3(entry, attempt), entry.reply.s3Refusal()); refusal == nil {
			return entry.err == nil && entry.missing == 0
		}
		if refusal.Status >= http.StatusInternalServerError {
			return false
		}
	}
	p.zip.LeaveOut(path, refusal.Message)
	return p.keyWorks() // One that has ended would have all the rest left out.
}

// An archiveEntry takes the reply to a GET. Content goes into the archive, and a refusal is recorded.
type archiveEntry struct {
	packer  *packer
	path    string
	reply   recording
	content io.Writer
	missing int64 // bytes
	err     error
}

func (e *archiveEntry) Header() http.Header { return e.reply.header }

func (e *archiveEntry) WriteHeader(status int) {
	if e.reply.status = status; status == http.StatusOK {
		modified, _ := http.ParseTime(e.Header().Get("Last-Modified"))
		if e.missing, e.err = strconv.ParseInt(e.Header().Get("Content-Length"), 10, 64); e.err == nil {
			e.content, e.err = e.packer.zip.Create(e.path, e.missing, modified)
		}
	}
}

func (e *archiveEntry) Write(b []byte) (n int, err error) {
	if e.reply.status != http.StatusOK {
		return e.reply.Write(b)
	}
	if e.err == nil {
		n, e.err = e.content.Write(b)
		e.missing -= int64(n)
	}
	return n, e.err
}

// Unwrap lets the S3 handler cut off a client that stalls.
func (e *archiveEntry) Unwrap() http.ResponseWriter { return e.packer.browser }
