package accesstest

import (
	"net/http"
	"reflect"
	"slices"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/keys"
)

var webhookGenerators = []generator{
	operating("ListWebhooks", "GET", "/webhooks", ""),
	{"AddWebhook", 1, func(w *world) call {
		return call{line: "POST" + nativeAPI + "/webhooks", body: asJSON(fields{"name": w.unique("hook-"), "url": w.server.URL}), requires: directsEvents}
	}},
	{"SetWebhook", 1, func(w *world) call {
		return call{line: "PUT" + nativeAPI + "/webhooks", body: asJSON(fields{"name": w.addWebhook(), "new_secret": true}), requires: directsEvents}
	}},
	{"RemoveWebhook", 1, func(w *world) call {
		return call{line: "DELETE" + nativeAPI + "/webhooks?name=" + w.addWebhook(), requires: isOperator}
	}},
	// Its event never occurs, so no delivery changes the store during a later call.
	{"PutBucketNotificationConfiguration", 4, func(w *world) call {
		return w.expectingSetting(call{line: "PUT /" + w.bucket + "?notification", body: "<NotificationConfiguration><QueueConfiguration>" +
			"<Queue>" + model.WebhookARN(w.addWebhook()) + "</Queue><Event>s3:ObjectRestore:*</Event><Filter><S3Key>" +
			"<FilterRule><Name>prefix</Name><Value>" + w.prefix() + "</Value></FilterRule></S3Key></Filter></QueueConfiguration></NotificationConfiguration>"})
	}},
}

func directsEvents(c caller) bool { return isOperator(c) && c.Rights.Has(keys.List|keys.History) }

func (w *world) addWebhook() string {
	name := w.unique("hook-")
	w.server.Root.Do("POST"+nativeAPI+"/webhooks", asJSON(fields{"name": name, "url": w.server.URL})).OK()
	return name
}

// checkNotifications requires that whoever adds a rule may list what it will tell of: the keys and versions under its prefix.
func (x *exchange) checkNotifications(old, b *bucket) {
	for _, rule := range b.Notifications {
		if slices.ContainsFunc(old.Notifications, func(n model.Notification) bool { return reflect.DeepEqual(n, rule) }) {
			continue
		}
		for _, query := range []string{"prefix=", "versions&prefix="} {
			x.require("has events sent", rule, x.mayAny(old.Settings, probe{method: http.MethodGet, query: query + rule.Prefix()}))
		}
	}
}
