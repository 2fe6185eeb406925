package console

import (
	"cmp"
	"encoding/xml"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/grove/grove/internal/api"
)

// maxArchived bounds an archive's memory: a zip ends with a list of all its names.
const maxArchived = 100_000

// A selection is some of what a folder shows.
type selection struct {
	Bucket  string   `json:"bucket"` // or a view
	Folder  string   `json:"folder"`
	Files   []string `json:"files"`   // names within Folder
	Folders []string `json:"folders"` // prefixes within Folder; "" is all of it
}

// A listed file is one of a selection. If it came from a listing, it has the ETag and the LSN of that.
type listed struct{ key, etag, lsn string }

func (l listed) get(bucket string, header http.Header) call {
	return call{method: http.MethodGet, target: target{Path: "/" + bucket + "/" + l.key}, header: header}
}

// An s3Caller hands a call to the S3 handler, with one key and for one browser.
type s3Caller func(http.ResponseWriter, call) *api.Error

func (s selection) list(s3 s3Caller) (files []listed, refusal *api.Error) {
	for _, name := range s.Files {
		files = append(files, listed{key: s.Folder + name})
	}
	for _, name := range s.Folders {
		query := url.Values{"list-type": {"2"}, "encoding-type": {"url"}, "prefix": {s.Folder + name}}
		for more := true; more; {
			var page struct {
				Contents              []struct{ Key, ETag string }
				NextContinuationToken string
			}
			reply := &recording{header: http.Header{}, status: http.StatusOK}
			if refusal := cmp.Or(s3(reply, call{method: http.MethodGet, target: target{Path: "/" + s.Bucket, Query: query}}), reply.s3Refusal()); refusal != nil {
				return nil, refusal
			}
			if err := xml.Unmarshal(reply.Bytes(), &page); err != nil {
				return nil, refuse(http.StatusInternalServerError, "InternalError", "cannot read the gateway's listing: %v", err)
			}
			for _, item := range page.Contents {
				key, _ := url.QueryUnescape(item.Key) // The gateway has escaped it.
				files = append(files, listed{key, item.ETag, reply.header.Get(api.LSNHeader)})
			}
			if len(files) > maxArchived {
				return nil, invalid("one download may have %d files; take smaller folders, or use grove get", maxArchived)
			}
			query.Set("continuation-token", page.NextContinuationToken)
			more = page.NextContinuationToken != ""
		}
	}
	slices.SortFunc(files, func(a, b listed) int { return strings.Compare(a.key, b.key) })
	return slices.CompactFunc(files, func(a, b listed) bool { return a.key == b.key }), nil
}

// name is that of the folder, or at the top that of the bucket.
func (s selection) name() string {
	path := strings.TrimRight(s.Bucket+"/"+s.Folder, "/")
	return path[strings.LastIndexByte(path, '/')+1:]
}

// s3Refusal returns the error that a reply of the S3 API holds, or nil.
func (r *recording) s3Refusal() *api.Error {
	if r.status == http.StatusOK {
		return nil
	}
	said := struct{ Code, Message string }{Message: http.StatusText(r.status)}
	_ = xml.Unmarshal(r.Bytes(), &said) // The status says enough.
	return refuse(r.status, said.Code, "%s", said.Message)
}
