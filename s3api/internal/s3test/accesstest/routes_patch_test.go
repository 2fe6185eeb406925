package accesstest

import "github.com/grove/grove/s3api/internal/s3test"

// No marker can be seen in a list of chunks or a patch. So each of these calls counts as
// telling all of its version's content if it is served, or if it fails on what that content is.
var patchGenerators = []generator{
	{"ListChunks", 3, func(w *world) call {
		t := w.readable(hasContent, isLatest)
		return call{line: on("GET", t.bucket, "chunks?key="+t.key), confirms: w.contentAt(t)}
	}},
	{"FetchPatch", 3, func(w *world) call {
		t := w.readable(hasContent, isLatest)
		return call{line: on("POST", t.bucket, "patch?key="+t.key), body: s3test.Chunks("other"), confirms: w.contentAt(t)}
	}},
	{"StagePatch", 8, func(w *world) call {
		into, transaction := w.bucket, w.begin()
		w.bucket = pick(w, into, into, parent, fork)
		t, guess := w.readable(hasContent, isLatest), "body0000"
		if w.bucket = into; t.version != nil && hasContent(t.version) && !w.oneIn(4) {
			guess = string(w.readContent(&t.Object))
		}
		line := on("PUT", into, transaction+"/patch?key="+w.key()+"&base_bucket="+t.bucket+"&base_key="+t.key)
		return call{line: line, body: s3test.Patch(guess, guess), headers: w.attributes(), confirms: w.contentAt(t)}
	}},
}

// contentAt confirms the content that a target's key has in its bucket or view, which need not be the target's version.
func (w *world) contentAt(t target) func(reply) []string {
	var markers []string
	if b, err := w.server.Store.Bucket(w.t.Context(), t.bucket); err == nil {
		if v := find(w.readVersions(b, ""), func(v *version) bool { return v.Key == t.key && v.Latest }); v != nil {
			markers = v.marked(content)
		}
	}
	return ifTested(markers...)
}
