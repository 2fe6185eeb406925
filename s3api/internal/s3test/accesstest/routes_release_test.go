package accesstest

import (
	"slices"
	"strings"

	"github.com/grove/grove/s3api/internal/keys"
)

var releaseGenerators = []generator{
	{"CreateRelease", 8, func(w *world) call {
		name := w.freeReleaseName()
		from, prefix, kinds := w.liveOrPast(w.bucket), w.prefix(), fields{}
		for _, key := range objectKeys {
			if file, ok := strings.CutPrefix(key, prefix); ok && from == w.bucket && w.state.buckets[from].current(key) != nil {
				kinds[file] = fields{"kind": opaqueKind}
			}
		}
		return call{line: on("POST", from, "releases?prefix="+prefix), body: asJSON(fields{"name": name, "kinds": kinds})}
	}},
	{"ListReleases", 1, func(w *world) call { return call{line: on("GET", w.bucket, "releases")} }},
	{"ShowRelease", 5, func(w *world) call { return call{line: on("GET", w.bucket, "release?name="+w.releaseOrAlias())} }},
	{"RemoveRelease", 2, func(w *world) call {
		return call{line: on("DELETE", w.bucket, "release?name="+w.name(releaseNames...))}
	}},
	{"ExpireReleases", 2, func(w *world) call {
		body := asJSON(fields{"keep_last": 1 + w.IntN(2), "confirm": w.oneIn(2)})
		return call{line: on("POST", w.bucket, "releases/expire?prefix="+w.prefix()), body: body, requires: w.owning(keys.Admin | keys.List)}
	}},
	{"CurateRelease", 3, func(w *world) call {
		return w.curating("GET", "release/receipts", w.releaseOrAlias(), "")
	}},
	{"PromoteRelease", 5, promoting},
	{"ListAliases", 1, func(w *world) call { return call{line: on("GET", w.bucket, "aliases")} }},
	{"SetAlias", 8, func(w *world) call {
		name, release := pick(w, "stable", pick(w, aliasNames...)), w.name(releaseNames...)
		w.maybePromoter(release)
		body := fields{"release": release}
		if b := w.state.buckets[w.bucket].names[release]; b != nil && len(b.Signatures) > 0 && w.oneIn(2) {
			body["trust"] = []any{certifier.ID()}
		}
		return call{line: on("PUT", w.bucket, "alias?name="+name), body: asJSON(body)}
	}},
	{"RemoveAlias", 3, func(w *world) call {
		name := w.name(aliasNames...)
		w.maybePromoter(name)
		return call{line: on("DELETE", w.bucket, "alias?name="+name)}
	}},
	{"AliasLog", 3, func(w *world) call {
		w.maybePromoter(w.name(aliasNames...))
		return call{line: on("GET", w.bucket, "aliases/log"), requires: func(c caller) bool { return c.Rights.Has(keys.List | keys.History) }}
	}},
	{"PackBundle", 5, packing},
	{"UnpackBundle", 3, func(w *world) call {
		bundle := w.run(root, "PackBundle", packing(w)).Body
		w.bucket = pick(w, parent, fork)
		return call{line: on("POST", w.bucket, "bundle?prefix="+w.prefix()+"&as="+w.freeReleaseName()), body: bundle}
	}},
}

// maybePromoter often limits the caller to a folder, mostly that of a release, and grants it aliases, which drawCaller seldom does.
func (w *world) maybePromoter(release string) {
	if w.caller.account == root.account && w.caller.Rights.Has(keys.Write) && w.oneIn(2) {
		w.caller.Prefix, w.caller.Aliases = pick(w, folders...), pick(w, "other", "stable,nightly", "stable,nightly")
		if r := w.state.buckets[w.bucket].names[release]; r != nil && r.prefix != "" && !w.oneIn(4) {
			w.caller.Prefix = r.prefix
		}
	}
}

func packing(w *world) call {
	return call{line: on("GET", w.bucket, "bundle?name="+w.releaseOrAlias())}
}

// freeReleaseName tries to remove a release if all names are taken.
func (w *world) freeReleaseName() string {
	free := slices.DeleteFunc(slices.Clone(releaseNames), func(name string) bool { return w.state.buckets[w.bucket].names[name] != nil })
	if len(free) > 0 {
		return pick(w, free...)
	}
	name := pick(w, releaseNames...)
	w.run(root, "RemoveRelease", call{line: on("DELETE", w.bucket, "release?name="+name)})
	return name
}

var derivedGenerators = []generator{
	{"Compose", 6, func(w *world) call {
		into := w.bucket
		w.bucket = pick(w, into, into, parent)
		t := w.readable(hasContent)
		w.bucket = into
		first, second := w.key(), w.key()
		outputs := []fields{{"key": first, "from": "joined", "content_type": "text/" + w.unique("type")}}
		nodes := fields{"text": fields{"const": fields{"text": w.unique("body")}}, "joined": fields{"concat": []string{"input", "text"}}}
		if second != first {
			outputs = append(outputs, fields{"key": second, "from": "other"})
			nodes["other"] = fields{"const": fields{"text": w.unique("body")}}
		}
		input := fields{"bucket": t.bucket, "key": t.key}
		if t.id != "" {
			input["version_id"] = t.id
		}
		program := fields{"bucket": into, "inputs": fields{"input": input}, "nodes": nodes, "outputs": outputs}
		return call{line: on("POST", into, "compose"), body: asJSON(program), requires: func(c caller) bool { return c.Rights.Has(keys.Execute) }}
	}},
	{"ShowReceipt", 8, aboutReceipt("GET", "receipt")},
	{"VerifyReceipt", 3, aboutReceipt("POST", "receipt/verify")},
	{"TraceReceipt", 4, aboutReceipt("GET", "receipt/trace")},
}

func aboutReceipt(method, path string) func(*world) call {
	return func(w *world) call {
		t := w.readable(func(v *version) bool { return v.Receipt != nil })
		return call{line: on(method, t.bucket, path+"?key="+t.key+"&version_id="+t.id), anyBucket: true}
	}
}
