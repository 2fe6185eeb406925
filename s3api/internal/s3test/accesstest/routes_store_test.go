package accesstest

import (
	"github.com/grove/grove/s3api/internal/keys"
)

var spaceGenerators = []generator{
	{"GetRetention", 1, func(w *world) call { return call{line: on("GET", w.bucket, "retention")} }},
	{"SetRetention", 2, func(w *world) call {
		return w.expectingSetting(call{line: on("PUT", w.bucket, "retention"), body: asJSON(fields{"policy": pick(w, "minimal", "archival", "none")})})
	}},
	{"GetBudget", 1, func(w *world) call {
		return call{line: on("GET", w.bucket, "budget"), requires: func(c caller) bool { return w.owning(keys.List)(c) || w.owning(keys.Admin)(c) }}
	}},
	{"SetBudget", 1, func(w *world) call {
		return w.expectingSetting(call{line: on("PUT", w.bucket, "budget"), body: asJSON(fields{"bytes": pick(w, 1<<30, 2<<30)}), requires: w.owning(keys.Admin)})
	}},
	{"RemoveBudget", 1, func(w *world) call {
		return w.expectingSetting(call{line: on("DELETE", w.bucket, "budget"), requires: w.owning(keys.Admin)})
	}},
	{"ListAnchors", 3, func(w *world) call { return call{line: on("GET", w.bucket, "anchors")} }},
	{"AddAnchor", 3, func(w *world) call {
		anchor := fields{"name": anchorName, "at": w.point(w.bucket)}
		if t := w.stored(hasContent); w.oneIn(3) {
			anchor = fields{"name": w.unique("held-"), "key": t.key, "version_id": t.id}
			w.anchored[w.bucket+"/"+t.key] = true
		}
		return call{line: on("POST", w.bucket, "anchors"), body: asJSON(anchor), requires: w.owning(keys.Write | keys.History)}
	}},
	{"RemoveAnchor", 2, func(w *world) call { return call{line: on("DELETE", w.bucket, "anchors?name="+anchorName)} }},
	{"PlanBucketPrune", 1, pruningBucket("plan")},
	{"PruneBucket", 2, pruningBucket("confirm")},
	{"Purge", 3, func(w *world) call {
		key, b := w.stored().key, w.state.buckets[w.bucket]
		return call{
			line: on("POST", w.bucket, "purge?key="+key), purges: key,
			requires: func(c caller) bool { return c.holds(keys.Admin|keys.Delete|keys.History, b, key) },
		}
	}},
	{"PlanPurgeDeleted", 2, aboutDeleted("deleted/purge/plan", "", keys.Admin|keys.Delete|keys.History)},
	{"PurgeDeleted", 2, aboutDeleted("deleted/purge/confirm", "", keys.Admin|keys.Delete|keys.History)},
	{"Pull", 1, func(w *world) call { return call{line: on("POST", w.bucket, "pull?prefix="+w.prefix())} }},
}

func pruningBucket(step string) func(*world) call {
	return func(w *world) call {
		return call{line: on("POST", w.bucket, "prune/"+step), body: asJSON(fields{"versions": w.oneIn(2)}), requires: w.owning(keys.Admin)}
	}
}

var storeGenerators = []generator{
	operating("PlanPrune", "POST", "/prune/plan", `{"versions":true}`),
	operating("Prune", "POST", "/prune/confirm", "{}", `{"versions":true}`),
	operating("PruneHistory", "GET", "/prune/history", ""),
	operating("Reclaimable", "GET", "/prune/reclaimable", ""),
	operating("Repack", "POST", "/repack", `{"older_than":0}`),
	operating("Verify", "POST", "/verify", "{}"),
	operating("ListAccounts", "GET", "/accounts", ""),
	operating("SetAccountBudget", "PUT", "/accounts/budget?account=root", `{"bytes":1000000000}`),
	operating("RemoveAccountBudget", "DELETE", "/accounts/budget?account=root", ""),
	{"GetAccountBudget", 1, func(w *world) call {
		account := pick(w, root, guest).account
		return call{line: "GET" + nativeAPI + "/accounts/budget?account=" + account, requires: func(c caller) bool { return c.account == account || isOperator(c) }}
	}},
	withoutCheckpoints("TakeCheckpoint", "POST", ""),
	withoutCheckpoints("ListCheckpoints", "GET", ""),
	withoutCheckpoints("RemoveCheckpoint", "DELETE", "?name=latest"),
	signed("Status", "GET", "/status"),
	signed("Usage", "GET", "/usage"),
	signed("Sync", "POST", "/sync"),
	signed("WhoAmI", "GET", "/whoami"),
	signed("ListKeys", "GET", "/keys"),
	{"AddAccount", 1, func(w *world) call {
		return call{
			line: "POST" + nativeAPI + "/accounts", body: asJSON(fields{"name": w.unique("account-")}),
			requires: func(c caller) bool { return isOperator(c) && c.Rights.Has(keys.Share) },
		}
	}},
	{"RemoveAccount", 1, func(w *world) call {
		name := w.unique("account-")
		w.server.AddAccount(name)
		return call{line: "DELETE" + nativeAPI + "/accounts?name=" + name, requires: func(c caller) bool { return isOperator(c) && c.Rights.Has(keys.Share) }}
	}},
	{"CreateKey", 2, func(w *world) call {
		child := w.drawKeyOf(w.caller.account)
		return call{
			line:     "POST" + nativeAPI + "/keys",
			body:     asJSON(fields{"rights": child.Rights.Names(), "bucket": child.Bucket, "prefix": child.Prefix}),
			requires: func(c caller) bool { return c.Rights.Has(keys.Share) && c.covers(child) },
		}
	}},
	{"ImportKeys", 1, func(w *world) call {
		child := w.drawKeyOf(root.account)
		key := fields{"access_key": w.unique("former-"), "secret_key": "a-former-secret", "rights": child.Rights.Names(), "bucket": child.Bucket}
		return call{
			line: "POST" + nativeAPI + "/keys/import", body: asJSON(fields{"keys": []fields{key}}),
			requires: func(c caller) bool { return isOperator(c) && c.Rights.Has(keys.Share|child.Rights) },
		}
	}},
	{"RevokeKey", 2, func(w *world) call {
		victim := w.drawKeyOf(pick(w, root, root, guest).account)
		key := w.server.client(caller{victim.account, root.Capability}).Delegate(victim.Capability)
		return call{
			line:     "DELETE" + nativeAPI + "/keys?access_key=" + key.AccessKey,
			requires: func(c caller) bool { return c == root || c.Rights.Has(keys.Admin) && c.covers(victim) },
		}
	}},
}

func (w *world) drawKeyOf(account string) caller {
	return caller{account, keys.Capability{Rights: 1 << w.IntN(8), Bucket: w.bucket, Prefix: w.folder()}}
}

func (c caller) covers(other caller) bool {
	return c.account == other.account && c.Rights.Has(other.Rights) && c.Reaches(other.Bucket, other.Prefix)
}

func operating(route, method, path string, bodies ...string) generator {
	return generator{route, 1, func(w *world) call {
		return call{line: method + nativeAPI + path, body: pick(w, bodies...), requires: isOperator, anyBucket: true}
	}}
}

// The store is in memory, so an operator is told that it has no checkpoints.
func withoutCheckpoints(route, method, query string) generator {
	return generator{route, 1, func(*world) call {
		return call{line: method + nativeAPI + "/checkpoints" + query, requires: isOperator, absent: true}
	}}
}

func signed(route, method, path string) generator {
	return generator{route, 1, func(*world) call { return call{line: method + nativeAPI + path, requires: hasKey, anyBucket: true} }}
}
