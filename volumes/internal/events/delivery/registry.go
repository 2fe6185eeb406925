package delivery

import (
	"context"
	"crypto/rand"
	"regexp"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/events"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Registry is a store's webhooks.
type Registry struct{ ledger *ledger.Ledger }

// NewRegistry returns a store's registry.
func NewRegistry(l *ledger.Ledger) Registry { return Registry{l} }

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,79}$`)

func errNoWebhook(name string) error {
	return fault.Absent.Errorf("there is no webhook %.100q; `grove webhook list` shows an operator those that there are", name)
}

// List returns the webhooks by name.
func (r Registry) List() (all []model.Webhook, _ error) {
	system, err := r.ledger.System.View(volume.Tip)
	if err != nil {
		return nil, err
	}
	defer system.Close()
	err = system.EachRecord(webhookRecord.prefix, func(_ string, stored []byte) error {
		hook, err := webhookRecord.decode(stored)
		all = append(all, hook)
		return err
	})
	return all, err
}

// Find returns a webhook, or fault.Absent. It asks the remote before it says so, as another gateway may just have added it.
func (r Registry) Find(ctx context.Context, name string) (model.Webhook, error) {
	hook, _, err := read(r.ledger, name)
	if err == nil && hook.ID == "" && r.ledger.IsConnected() {
		if err = r.ledger.Resolver.Pull(ctx, r.ledger.System, 0); err == nil {
			hook, _, err = read(r.ledger, name)
		}
	}
	if err == nil && hook.ID == "" {
		err = errNoWebhook(name)
	}
	return hook, err
}

// Add registers a webhook. Rules that were made for an earlier one of that name count from now on.
func (r Registry) Add(ctx context.Context, by model.Author, name string, target model.Sealed) (model.Webhook, error) {
	hook := model.Webhook{Name: name, ID: strings.ToLower(rand.Text()), Created: r.ledger.Now(), Target: target}
	if !validName.MatchString(name) {
		return hook, fault.Invalid.Errorf("a webhook's name has 1 to 80 letters, digits, hyphens and underscores, and starts with a letter or a digit; %.100q does not", name)
	}
	start := progress{Buckets: map[logs.ID]standing{}}
	for _, v := range r.ledger.Volumes() {
		if end, named := r.endIfNamed(v, name); named {
			start.Buckets[v.ID] = standing{Place: end}
		}
	}
	return hook, update(ctx, r.ledger, by, func(tx *volume.Tx) error {
		if other, err := webhookRecord.get(&tx.View, name); err != nil {
			return err
		} else if other.ID != "" {
			return fault.Conflict.Errorf("the webhook %s exists; `grove webhook set` changes its URL or secret", name)
		}
		webhookRecord.put(tx, name, hook)
		progressRecord.put(tx, name, start)
		return nil
	})
}

// endIfNamed passes over a volume that cannot be read, whose earlier events are then sent too.
func (r Registry) endIfNamed(v *volume.Volume, webhook string) (events.Place, bool) {
	tip, err := v.View(volume.Tip)
	if err != nil {
		return events.Place{}, false
	}
	defer tip.Close()
	if named, _ := events.Webhooks(tip); !slices.Contains(named, webhook) {
		return events.Place{}, false
	}
	end, err := events.Source{Tip: tip, Last: lastToTell(r.ledger, v, tip.Head)}.End()
	return end, err == nil
}

// Retarget gives a webhook, as it was found, another URL or secret. Its place stays.
func (r Registry) Retarget(ctx context.Context, by model.Author, found model.Webhook, target model.Sealed) error {
	return update(ctx, r.ledger, by, func(tx *volume.Tx) error {
		hook, err := webhookRecord.get(&tx.View, found.Name)
		if err != nil {
			return err
		} else if !slices.Equal(hook.Target.Bytes, found.Target.Bytes) {
			return fault.Conflict.Errorf("the webhook %s has just been changed or removed; try again", found.Name)
		}
		hook.Target = target
		webhookRecord.put(tx, hook.Name, hook)
		return nil
	})
}

// Remove forgets a webhook, and all that waits for it.
func (r Registry) Remove(ctx context.Context, by model.Author, name string) (hook model.Webhook, err error) {
	err = update(ctx, r.ledger, by, func(tx *volume.Tx) (err error) {
		if hook, err = webhookRecord.get(&tx.View, name); err != nil {
			return err
		} else if hook.ID == "" {
			return errNoWebhook(name)
		}
		webhookRecord.remove(tx, name)
		progressRecord.remove(tx, name)
		return nil
	})
	return hook, err
}
