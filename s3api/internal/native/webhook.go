package native

import (
	"cmp"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/webhooks"
)

var webhookRoutes = []Route{
	replies(api.AddWebhook, access.PutWebhook, addWebhook),
	replies(api.SetWebhook, access.PutWebhook, setWebhook),
	streams(api.ListWebhooks, access.ListWebhooks, listWebhooks),
	replies(api.RemoveWebhook, access.RemoveWebhook, removeWebhook),
}

func describeWebhook(hook model.Webhook) api.Webhook {
	return api.Webhook{Name: hook.Name, ARN: model.WebhookARN(hook.Name), Created: hook.Created}
}

func addWebhook(c *call, asked api.NewWebhook) (api.Webhook, error) {
	target := webhooks.Target{URL: asked.URL, Key: webhooks.NewKey()}
	sealed, err := target.Seal(c.Context(), c.Keys, c.author, asked.Name)
	if err != nil {
		return api.Webhook{}, err
	}
	hook, err := c.Store.Webhooks().Add(c.Context(), c.author, asked.Name, sealed)
	made := describeWebhook(hook)
	made.Origin, made.Secret = target.Origin(), target.Secret()
	return made, err
}

func setWebhook(c *call, asked api.WebhookChange) (api.Webhook, error) {
	if asked.URL == "" && !asked.NewSecret {
		return api.Webhook{}, fault.Invalid.Errorf("nothing is to change; give the webhook a URL, or ask for a new secret")
	}
	hook, err := c.Store.Webhooks().Find(c.Context(), asked.Name)
	if err != nil {
		return api.Webhook{}, err
	}
	var target webhooks.Target
	if asked.URL == "" || !asked.NewSecret { // With both, one that can no longer be unsealed is mended.
		if target, err = webhooks.TargetOf(c.Context(), c.Keys, hook); err != nil {
			return api.Webhook{}, err
		}
	}
	changed := describeWebhook(hook)
	if target.URL = cmp.Or(asked.URL, target.URL); asked.NewSecret {
		target.Key = webhooks.NewKey()
		changed.Secret = target.Secret()
	}
	sealed, err := target.Seal(c.Context(), c.Keys, c.author, hook.Name)
	if err != nil {
		return api.Webhook{}, err
	}
	changed.Origin = target.Origin()
	return changed, c.Store.Webhooks().Retarget(c.Context(), c.author, hook, sealed)
}

func listWebhooks(c *call, _ api.NoBody, out lines[api.Webhook]) error {
	hooks, err := c.Store.Webhooks().List()
	if err != nil {
		return err
	}
	backlogs := map[string][]model.Backlog{}
	for _, status := range c.Store.Webhooks().Status() {
		backlogs[status.Name] = status.Backlogs
	}
	for _, hook := range hooks {
		listed := describeWebhook(hook)
		if target, err := webhooks.TargetOf(c.Context(), c.Keys, hook); err == nil { // Else its deliveries fail, and say why.
			listed.Origin = target.Origin()
		}
		listed.Backlogs = backlogs[hook.Name]
		if err := out.send(listed); err != nil {
			return err
		}
	}
	return nil
}

func removeWebhook(c *call, _ api.NoBody) (api.Webhook, error) {
	hook, err := c.Store.Webhooks().Remove(c.Context(), c.author, c.caller.Query.Get("name"))
	return describeWebhook(hook), err
}

// visibleWebhooks leaves of the webhooks' status what waits in the visible buckets, with another text for each error.
func visibleWebhooks(all []model.WebhookStatus, visible map[string]bool, owners map[string]string, withheld string) (part []model.WebhookStatus) {
	for _, status := range all {
		shown := model.WebhookStatus{Name: status.Name}
		for _, b := range status.Backlogs {
			if b.Error != "" {
				b.Error = withheld
			}
			if visible[b.Bucket] && owners[b.Bucket] == b.Owner {
				shown.Backlogs = append(shown.Backlogs, b)
			}
		}
		if shown.Backlogs != nil {
			part = append(part, shown)
		}
	}
	return part
}
