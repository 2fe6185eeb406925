package volumes

import (
	"context"
	"sync"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/events/delivery"
	"github.com/grove/grove/volumes/internal/ledger"
)

type webhookRegistry = delivery.Registry

// Webhooks are the receivers of the store's events. List, Find, Add, Retarget and Remove manage them.
// They are safe for concurrent use.
type Webhooks struct {
	webhookRegistry
	ledger *ledger.Ledger

	mu         sync.Mutex
	dispatcher *delivery.Dispatcher // nil until there is a way to send
}

// Webhooks returns the store's webhooks.
func (s *Store) Webhooks() *Webhooks { return s.webhooks }

// DeliverBy has events sent in the background until the store closes. Only the first call counts.
// The errors of send are stored and shown, so they must hold no secret.
func (w *Webhooks) DeliverBy(send func(ctx context.Context, to model.Webhook, e model.Event) error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.dispatcher == nil {
		w.dispatcher = delivery.Start(w.ledger, send)
	}
}

func (w *Webhooks) running() *delivery.Dispatcher {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.dispatcher
}

// Status says how far each webhook is behind.
func (w *Webhooks) Status() []model.WebhookStatus {
	if d := w.running(); d != nil {
		return d.Status()
	}
	return nil
}

func (w *Webhooks) close(ctx context.Context) {
	if d := w.running(); d != nil {
		d.Close(ctx)
	}
}
