package accesstest

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

var bucketGenerators = []generator{
	{"ListBuckets", 1, func(*world) call { return call{line: "GET /"} }},
	{"CreateBucket", 3, func(w *world) call {
		return call{line: "PUT /" + w.unique("new-"), headers: pick(w, nil, []string{"X-Grove-Fork", w.liveOrPast(w.bucket)})}
	}},
	{"DeleteBucket", 2, func(w *world) call {
		name := w.unique("spare-")
		if w.arrange("PUT /"+name, ""); w.oneIn(3) {
			w.arrange("PUT /"+name+"?policy", policy{[]statement{{pick(w, "Allow", "Deny"), "*", []string{"s3:DeleteBucket"}, arn + name, nil}}}.String())
		}
		return call{line: "DELETE /" + name}
	}},
	{"HeadBucket", 1, func(w *world) call { return call{line: "HEAD /" + w.anyView()} }},
	{"ListObjects", 2, listing("")},
	{"ListObjectsV2", 2, listing("list-type=2")},
	{"ListObjectVersions", 2, listing("versions")},
	{"DeleteObjects", 3, func(w *world) call {
		var objects strings.Builder
		for range 2 {
			t := w.stored()
			objects.WriteString("<Object><Key>" + t.key + "</Key>")
			if t.id != "" {
				objects.WriteString("<VersionId>" + t.id + "</VersionId>")
			}
			objects.WriteString("</Object>")
		}
		return call{line: "POST /" + w.bucket + "?delete", body: "<Delete>" + objects.String() + "</Delete>", headers: pick(w, nil, bypass)}
	}},
	{"PostObject", 2, func(w *world) call { return call{line: "POST /" + w.bucket, formKey: w.key(), body: w.unique("body")} }},
}

func listing(kind string) func(*world) call {
	return func(w *world) call { return call{line: "GET /" + w.anyView() + "?" + kind + "&prefix=" + w.prefix()} }
}

var objectGenerators = []generator{
	{"GetObject", 14, reading(http.MethodGet, "", "X-Amz-Checksum-Mode", "ENABLED")},
	{"HeadObject", 4, reading(http.MethodHead, "", "X-Amz-Checksum-Mode", "ENABLED")},
	{"GetObjectAttributes", 2, reading(http.MethodGet, "attributes", "X-Amz-Object-Attributes", "ETag,Checksum,ObjectSize")},
	{"GetObjectTagging", 4, reading(http.MethodGet, "tagging")},
	{"GetObjectAcl", 1, reading(http.MethodGet, "acl")},
	{"GetObjectRetention", 2, readingLock("retention")},
	{"GetObjectLegalHold", 2, readingLock("legal-hold")},

	{"PutObject", 6, func(w *world) call {
		key := w.key()
		return w.guessing(key, call{line: "PUT /" + w.bucket + "/" + key, body: w.unique("body"), headers: append(w.attributes(), w.locks()...)})
	}},
	{"CopyObject", 8, func(w *world) call {
		c := call{line: "PUT /" + pick(w, parent, fork) + "/" + w.key(), headers: copySource(w.readable(hasContent))}
		if w.oneIn(3) {
			c.headers = slices.Concat(c.headers, w.attributes(), []string{"X-Amz-Metadata-Directive", "REPLACE", "X-Amz-Tagging-Directive", "REPLACE"})
		}
		return c
	}},
	{"RenameObject", 5, func(w *world) call {
		return call{line: "PUT /" + w.bucket + "/" + w.key() + "?renameObject", headers: []string{"X-Amz-Rename-Source", w.stored(isLatest, hasContent).key}}
	}},
	{"DeleteObject", 5, func(w *world) call {
		t := w.stored()
		c := call{line: "DELETE " + t.path(""), headers: slices.Clone(pick(w, nil, bypass))}
		if t.id != "" {
			return c
		}
		return w.guessing(t.key, c)
	}},
	{"PutObjectTagging", 4, func(w *world) call {
		return call{line: "PUT " + w.stored(hasContent).path("tagging"), body: tagBody(w.tags())}
	}},
	{"PutObjectTagging", 2, func(w *world) call {
		t := w.stored(hasContent)
		c := call{line: "PUT " + t.path("tagging"), body: tagBody(w.tags()), headers: []string{"X-Grove-If-Tags", ""}}
		if t.version != nil && len(t.Tags) > 0 {
			c.headers[1], c.confirms = tagHeader(t.Tags)[1], ifTested(t.marked(tags)...)
		}
		return c
	}},
	{"DeleteObjectTagging", 2, func(w *world) call { return call{line: "DELETE " + w.stored(hasContent).path("tagging")} }},
	{"PutObjectAcl", 2, func(w *world) call { return call{line: "PUT " + w.stored(hasContent).path("acl"), headers: w.acl()} }},
	{"PutObjectRetention", 3, func(w *world) call {
		until := time.Date(2990+w.IntN(20), 1, 1, 0, 0, 0, 0, time.UTC)
		return call{line: "PUT " + w.stored(hasContent).path("retention"), body: retentionBody(until), headers: pick(w, nil, bypass)}
	}},
	{"PutObjectLegalHold", 3, func(w *world) call {
		return call{line: "PUT " + w.stored(hasContent).path("legal-hold"), body: legalHoldBody(pick(w, "ON", "OFF"))}
	}},
}

func reading(method, subresource string, headers ...string) func(*world) call {
	return func(w *world) call {
		return call{line: method + " " + w.readable(hasContent).path(subresource), headers: headers}
	}
}

func readingLock(subresource string) func(*world) call {
	return func(w *world) call { return call{line: "GET " + w.stored(hasContent).path(subresource), absent: true} }
}

func copySource(t target) []string {
	return []string{"X-Amz-Copy-Source", strings.TrimSuffix(strings.Replace(t.path(""), "?&", "?", 1), "?")}
}

// guessing sometimes makes a write depend on the key's ETag. Whether it then passes or fails, the caller has tested a guess.
func (w *world) guessing(key string, c call) call {
	v := w.state.buckets[w.bucket].current(key)
	if v == nil || !w.oneIn(3) {
		return c
	}
	c.headers = append(c.headers, "If-Match", `"`+pick(w, v.etag(), strings.Repeat("0", 32))+`"`)
	c.confirms = ifTested(v.etag())
	return c
}

func ifTested(markers ...string) func(reply) []string {
	return func(r reply) []string {
		if r.testsCondition() {
			return markers
		}
		return nil
	}
}

func retentionBody(until time.Time) string {
	return "<Retention><Mode>GOVERNANCE</Mode><RetainUntilDate>" + until.UTC().Format(time.RFC3339) + "</RetainUntilDate></Retention>"
}

func legalHoldBody(status string) string {
	return "<LegalHold><Status>" + status + "</Status></LegalHold>"
}

// Uploads have a key without a marker, since an upload is no version.
var uploadGenerators = []generator{
	{"CreateMultipartUpload", 1, creatingUpload},
	{"ListMultipartUploads", 1, func(w *world) call { return call{line: "GET /" + w.bucket + "?uploads&prefix=" + w.prefix()} }},
	{"ListParts", 1, func(w *world) call { return call{line: "GET " + w.upload()} }},
	{"AbortMultipartUpload", 1, func(w *world) call { return call{line: "DELETE " + w.upload()} }},
	{"UploadPart", 1, func(w *world) call { return uploadingPart(w, w.upload()) }},
	{"UploadPartCopy", 3, func(w *world) call {
		c, source := call{line: "PUT " + w.upload() + "&partNumber=1"}, w.readable(hasContent)
		if c.headers = copySource(source); source.version != nil && source.id != "null" {
			c.confirms = ifTested(source.marked(content)...)
		}
		return c
	}},
	{"CompleteMultipartUpload", 2, func(w *world) call {
		upload := w.upload()
		etag := w.run(w.caller, "UploadPart", uploadingPart(w, upload)).Header.Get("ETag")
		return call{line: "POST " + upload, body: fmt.Sprintf(
			"<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>%s</ETag></Part></CompleteMultipartUpload>", etag)}
	}},
}

func creatingUpload(w *world) call {
	return call{line: "POST /" + w.bucket + "/" + w.folder() + "upload?uploads", headers: append(w.attributes(), w.locks()...)}
}

// upload begins one as the caller if that is allowed, and returns its path and query.
func (w *world) upload() string {
	c := creatingUpload(w)
	id := cmp.Or(w.run(w.caller, "CreateMultipartUpload", c).Text("UploadId"), "refused")
	return strings.TrimSuffix(strings.TrimPrefix(c.line, "POST "), "uploads") + "uploadId=" + id
}

func uploadingPart(w *world, upload string) call {
	return call{line: "PUT " + upload + "&partNumber=1", body: w.unique("body")}
}
