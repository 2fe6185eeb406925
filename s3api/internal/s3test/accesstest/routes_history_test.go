package accesstest

import (
	"cmp"
	"encoding/json"
	"net/url"
	"strings"

	"github.com/grove/grove/s3api/internal/keys"
)

const nativeAPI = " /_grove/v1"

// on returns the line of a call of Grove's own API about a bucket.
func on(method, bucket, rest string) string {
	return method + nativeAPI + "/buckets/" + bucket + "/" + rest
}

// owning returns the requirement to be of the bucket's account, with these rights on all of it.
func (w *world) owning(rights keys.Rights) func(caller) bool {
	b := w.state.buckets[w.bucket]
	return func(c caller) bool { return c.holds(rights, b, "") }
}

// aboutDeleted draws a call about a bucket of either account that has just been deleted. An operator counts as its owner.
func aboutDeleted(rest, body string, rights keys.Rights) func(*world) call {
	return func(w *world) call {
		name, owner := w.unique("deleted-"), pick(w, root, root, guest)
		for _, method := range []string{"PUT", "DELETE"} {
			w.server.client(owner).Do(method+" /"+name, "").OK()
		}
		return call{line: on("POST", name, rest), body: body, anyBucket: true, requires: func(c caller) bool {
			return (c.account == owner.account || isOperator(c)) && c.Rights.Has(rights) && c.Reaches(name, "")
		}}
	}
}

var historyGenerators = []generator{
	{"Log", 5, func(w *world) call {
		return call{line: on("GET", w.liveOrPast(w.bucket), "log?"+w.selection()+pick(w, "", "&bookkeeping=true"))}
	}},
	{"Diff", 5, func(w *world) call {
		from := pick(w, "1", w.point(w.bucket), w.releaseOrAlias())
		return call{line: on("GET", w.bucket, "diff?"+w.selection()+"&from="+from+"&to="+pick(w, "", w.point(w.bucket), w.releaseOrAlias()))}
	}},
	{"Diff", 2, func(w *world) call {
		return call{line: on("GET", w.bucket, "diff?"+w.selection()+"&from_bucket="+map[string]string{parent: fork, fork: parent}[w.bucket])}
	}},
	{"Watch", 3, func(w *world) call {
		return call{line: on("GET", w.bucket, "watch?wait=0&"+w.selection()+"&after="+w.point(w.bucket))}
	}},
	{"ListForks", 2, func(w *world) call {
		return call{line: on("GET", w.bucket, "forks"), requires: w.owning(keys.List | keys.History)}
	}},
	{"Fork", 4, func(w *world) call {
		return call{line: on("POST", w.unique("new-"), "fork"), body: asJSON(fields{"source": w.anyView()})}
	}},
	{"Merge", 10, func(w *world) call {
		source := map[string]string{parent: fork, fork: parent}[w.bucket]
		return w.previewing("Merge", on("POST", w.bucket, "merge"), fields{"source": w.liveOrPast(source), "prefer": pick(w, "source", "source", "target", "")})
	}},
	{"Rollback", 10, func(w *world) call {
		to := pick(w, w.point(w.bucket), w.point(w.bucket), w.point(w.bucket), w.releaseOrAlias())
		return w.previewing("Rollback", on("POST", w.bucket, "rollback?"+w.selection()), fields{"to": to, "exact": w.oneIn(6)})
	}},
	{"Rollback", 3, func(w *world) call {
		return w.previewing("Rollback", on("POST", w.bucket, "rollback?"+w.selection()), fields{"to": pick(w, "1", w.point(w.bucket)), "until": w.point(w.bucket)})
	}},
	{"Undelete", 8, func(w *world) call {
		since := pick(w, "0", "0", w.point(w.bucket), w.releaseOrAlias())
		return w.previewing("Undelete", on("POST", w.bucket, "undelete?"+w.selection()), fields{"since": since, "exact": w.oneIn(6)})
	}},
	{"Undelete", 2, aboutDeleted("undelete", `{"since":"0"}`, keys.Admin|keys.Read|keys.Write|keys.History)},
	{"Rename", 8, func(w *world) call {
		from, to := "key="+w.stored(isLatest, hasContent).key, w.key()
		if w.oneIn(3) {
			from, to = "prefix="+w.folder(), pick(w, folders...)
		}
		return w.previewing("Rename", on("POST", w.bucket, "rename?"+from), fields{"to": to, "exact": w.oneIn(6), "overwrite": !w.oneIn(4)})
	}},
}

var transactionGenerators = []generator{
	{"ListFiles", 4, func(w *world) call {
		return call{line: on("GET", w.anyView(), "files?prefix="+w.prefix()+pick(w, "", "&details=true", "&details=true&delimiter=/"))}
	}},
	{"MarkFiles", 5, marking},
	{"HashFile", 3, func(w *world) call {
		t := w.readable(hasContent)
		return call{line: on("GET", t.bucket, "hash?key="+t.key)}
	}},
	{"BeginTransaction", 1, beginning},
	{"StageObject", 1, func(w *world) call { return staging(w, w.begin()) }},
	{"AddSteps", 2, func(w *world) call {
		return call{line: on("POST", w.bucket, w.begin()+"/steps"), body: asJSON(fields{"delete": []string{w.key()}})}
	}},
	{"AbortTransaction", 1, func(w *world) call { return call{line: on("DELETE", w.bucket, w.begin())} }},
	{"CommitTransaction", 6, func(w *world) call {
		transaction := w.begin()
		c := call{line: on("POST", w.bucket, transaction+"/commit"), body: asJSON(fields{"delete_rest": w.oneIn(4)})}
		step := func(steps fields) reply {
			return w.run(w.caller, "AddSteps", call{line: on("POST", w.bucket, transaction+"/steps"), body: asJSON(steps)})
		}
		staged := staging(w, transaction)
		c.follows = staged.line
		if w.run(w.caller, "StageObject", staged); w.oneIn(2) {
			step(fields{"delete": []string{w.key()}})
		}
		if v := w.state.buckets[w.bucket].current(w.key()); v != nil && w.oneIn(2) && step(fields{"keep": []fields{{"key": v.Key, "etag": v.etag()}}}).served {
			c.confirms = ifTested(v.etag())
		}
		return c
	}},
}

func beginning(w *world) call {
	return call{line: on("POST", w.bucket, "transactions?prefix="+w.caller.Prefix)}
}

// begin begins a transaction as the caller if that is allowed, and returns its path in the bucket.
func (w *world) begin() string {
	var begun struct{ ID string }
	if r := w.run(w.caller, "BeginTransaction", beginning(w)); r.served {
		decode(r, &begun)
	}
	return "transactions/" + cmp.Or(begun.ID, "refused")
}

func decode(r reply, into any) {
	if err := json.Unmarshal([]byte(r.Body), into); err != nil {
		panic(err)
	}
}

func staging(w *world, transaction string) call {
	return call{line: on("PUT", w.bucket, transaction+"/object?key="+w.key()), body: w.unique("body"), headers: w.attributes()}
}

var searchGenerators = []generator{
	{"Find", 12, func(w *world) call {
		t := w.readable(hasContent)
		query, confirms := w.query(t, `"key"`)
		return call{line: on("GET", t.bucket, "find?"+w.searchParameters(query)), confirms: confirms}
	}},
	{"FindAnywhere", 3, func(w *world) call {
		query, confirms := w.query(w.stored(hasContent), `"key"`)
		return call{line: "GET" + nativeAPI + "/find?" + w.searchParameters(query), confirms: confirms, anyBucket: true}
	}},
	{"ListObjectsV2", 4, func(w *world) call {
		t := w.readable(hasContent, isLatest)
		query, confirms := w.query(t, "<Key>")
		return call{line: "GET /" + t.bucket + "?list-type=2", headers: []string{"X-Grove-Query", query}, confirms: confirms}
	}},
}

func (w *world) searchParameters(query string) string {
	return "q=" + url.QueryEscape(query) + pick(w, "", "&versions=true") + pick(w, "", "", "&prefix="+w.folder())
}

// query asks for everything, or for one marker of a version. A reply that has a match confirms that marker.
func (w *world) query(t target, match string) (string, func(reply) []string) {
	a := pick(w, content, content, metadata, tags, hash, entry, entry)
	if t.version == nil || a == entry || len(t.marked(a)) == 0 {
		return "size:>0", nil
	}
	marker := t.marked(a)[0]
	if a == hash {
		marker = pick(w, t.Content.Root.String(), typedHash(w.readContent(&t.Object)))
	}
	term := map[aspect]string{content: pick(w, "contains:", "regex:"), metadata: "meta:mark=", tags: "tag:mark=", hash: "hash:"}[a]
	return term + marker, func(r reply) []string {
		if r.served && strings.Contains(r.Body, match) {
			return []string{marker}
		}
		return nil
	}
}
