package api

import (
	"net/http"
	"time"

	"github.com/grove/grove/internal/model"
)

// The routes of webhooks. RemoveWebhook takes the webhook in the parameter name.
var (
	AddWebhook    = Value[NewWebhook, Webhook]{"AddWebhook", http.MethodPost, "/webhooks"}
	SetWebhook    = Value[WebhookChange, Webhook]{"SetWebhook", http.MethodPut, "/webhooks"}
	ListWebhooks  = Stream[NoBody, Webhook]{"ListWebhooks", http.MethodGet, "/webhooks"}
	RemoveWebhook = Value[NoBody, Webhook]{"RemoveWebhook", http.MethodDelete, "/webhooks"}
)

// A Webhook receives events.
type Webhook struct {
	Name     string          `json:"name"`
	ARN      string          `json:"arn"`
	Origin   string          `json:"origin,omitempty"` // the scheme and host of its URL, whose rest is never shown
	Secret   string          `json:"secret,omitempty"` // only when it is made
	Created  time.Time       `json:"created"`
	Backlogs []model.Backlog `json:"backlogs,omitempty"`
}

// A NewWebhook asks for a webhook.
type NewWebhook struct {
	Name string `json:"name"`
	URL  string `json:"url"`
}

// A WebhookChange gives a webhook another URL, a new secret, or both.
type WebhookChange struct {
	Name      string `json:"name"`
	URL       string `json:"url,omitempty"`
	NewSecret bool   `json:"new_secret,omitempty"`
}
