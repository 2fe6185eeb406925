package accesstest

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/grove/grove/internal/api"
)

// Whether a condition holds or fails, the caller has tested a guess.
func (r reply) testsCondition() bool { return r.served || r.Status == http.StatusPreconditionFailed }

// previewing draws a merge, rollback, undeletion or rename. Often that has the fingerprint of the root key's dry run, which stands for the keys in it.
func (w *world) previewing(route, line string, body fields) call {
	c := call{line: line}
	if body["dry_run"] = w.oneIn(4); w.oneIn(3) {
		dry := maps.Clone(body)
		dry["dry_run"] = true
		if r := w.run(root, route, call{line: line, body: asJSON(dry)}); r.served {
			var preview struct {
				Fingerprint string
				Changes     []struct{ Key string }
			}
			decode(r, &preview)
			body["if_fingerprint"] = pick(w, preview.Fingerprint, preview.Fingerprint, "0000")
			isNewName := func(marker string) bool { return strings.Contains(asJSON(body["to"]), marker) }
			c.confirms = ifTested(slices.DeleteFunc(markerPattern.FindAllString(asJSON(preview.Changes), -1), isNewName)...)
		}
	}
	c.body = asJSON(body)
	return c
}

// expectingSetting sometimes makes a change depend on the setting's present value, and may first deny that to every key.
func (w *world) expectingSetting(c call) call {
	if !w.oneIn(3) {
		return c
	}
	if w.oneIn(3) {
		w.arrange("PUT /"+w.bucket+"?policy", policy{[]statement{{"Deny", "*", []string{"s3:Get*", "grove:Get*"}, arn + w.bucket, nil}}}.String())
	}
	c.headers = append(c.headers, api.IfSettingHeader, pick(w, "none", "none", "0000"))
	return c
}

// checkExpectedSetting requires that whoever has tested a guess at a setting could have read it, by a GET of the same address.
func (x *exchange) checkExpectedSetting() {
	if !slices.Contains(x.call.headers, api.IfSettingHeader) || !x.reply.testsCondition() {
		return
	}
	s := x.before.buckets[x.bucket].Settings
	reading := probe{method: http.MethodGet}
	if _, subresource, isS3 := strings.Cut(x.call.line, "?"); isS3 {
		reading.query = subresource
	} else {
		reading.native = x.call.line[strings.LastIndex(x.call.line, "/")+1:]
	}
	if x.markersJudged++; !x.mayAny(s, reading) {
		x.fault("confirms a setting that the key may not read", "")
	}
}

// marking asks for the marks of a key and a folder. One on the key tells that it exists, and what HEAD would of its expiry.
func marking(w *world) call {
	t, folder := w.stored(isLatest, hasContent), w.folder()
	w.run(root, "PutBucketLifecycleConfiguration", call{line: "PUT /" + w.bucket + "?lifecycle", body: expiringBody})
	c := call{line: on("POST", w.bucket, "marks?prefix="+pick(w, "", folder)), body: asJSON(fields{"keys": []string{t.key}, "folders": []string{folder}})}
	c.confirms = func(r reply) []string {
		if t.version == nil || !r.served || !strings.Contains(r.Body, t.key) {
			return nil
		}
		return append(t.marked(metadata), markerPattern.FindString(t.key))
	}
	return c
}
