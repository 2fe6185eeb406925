package model

import (
	"net/url"
	"slices"
	"strings"
	"time"
)

// An EventName is a kind of event. In a Notification it may end in a star, which stands for any last part.
type EventName string

// The events that occur.
const (
	ObjectPut       EventName = "s3:ObjectCreated:Put"
	ObjectPosted    EventName = "s3:ObjectCreated:Post"
	ObjectCopied    EventName = "s3:ObjectCreated:Copy"
	UploadCompleted EventName = "s3:ObjectCreated:CompleteMultipartUpload"
	ObjectDeleted   EventName = "s3:ObjectRemoved:Delete"
	MarkerCreated   EventName = "s3:ObjectRemoved:DeleteMarkerCreated"
	ObjectExpired   EventName = "s3:LifecycleExpiration:Delete"
	MarkerByExpiry  EventName = "s3:LifecycleExpiration:DeleteMarkerCreated"
	TagsPut         EventName = "s3:ObjectTagging:Put"
	TagsDeleted     EventName = "s3:ObjectTagging:Delete"
	ACLPut          EventName = "s3:ObjectAcl:Put"
	RetentionPut    EventName = "s3:ObjectRetention:Put"

	ReleaseCreated  EventName = "grove:Release:Created"
	ReleasePromoted EventName = "grove:Release:Promoted"
	ReleaseRemoved  EventName = "grove:Release:Removed"
	AliasSet        EventName = "grove:Alias:Set"
	AliasRemoved    EventName = "grove:Alias:Removed"

	// EventsLost stands for the events that a prune could no longer wait for. No rule asks for it.
	EventsLost EventName = "grove:Events:Lost"
)

// Covers reports whether the name, or what its star stands for, includes another.
func (n EventName) Covers(other EventName) bool {
	start, isWild := strings.CutSuffix(string(n), "*")
	return n == other || isWild && strings.HasPrefix(string(other), start)
}

// IsGroves reports whether the event is one that S3 lacks.
func (n EventName) IsGroves() bool { return strings.HasPrefix(string(n), "grove:") }

// A Notification is a rule that sends some of a bucket's events to a webhook. It is spelled as it was put.
type Notification struct {
	ID     string      `json:"id,omitempty"`
	ARN    string      `json:"arn"`
	Topic  bool        `json:"topic,omitempty"` // else it was put as a queue
	Events []EventName `json:"events"`
	Filter []Pair      `json:"filter,omitempty"` // named prefix or suffix, in any letter case
}

const queueARN, topicARN = "arn:aws:sqs:::", "arn:aws:sns:::"

// WebhookARN returns what names a webhook in a Notification.
func WebhookARN(name string) string { return queueARN + name }

// Webhook returns the name in the ARN, or "" if that is no webhook's.
func (n Notification) Webhook() string {
	for _, start := range []string{queueARN, topicARN} {
		if name, found := strings.CutPrefix(n.ARN, start); found {
			return name
		}
	}
	return ""
}

// Prefix returns what the keys must start with.
func (n Notification) Prefix() string { return n.filter("prefix") }

// Suffix returns what they must end in.
func (n Notification) Suffix() string { return n.filter("suffix") }

// filter decodes a value as S3 does, which has it spelled like the keys in its events.
func (n Notification) filter(name string) string {
	i := slices.IndexFunc(n.Filter, func(p Pair) bool { return strings.EqualFold(p.Name, name) })
	if i < 0 {
		return ""
	}
	if decoded, err := url.QueryUnescape(n.Filter[i].Value); err == nil {
		return decoded
	}
	return n.Filter[i].Value
}

// Wants reports whether the rule asks for a kind of event.
func (n Notification) Wants(name EventName) bool {
	return slices.ContainsFunc(n.Events, func(asked EventName) bool { return asked.Covers(name) })
}

// An Event is one thing that a commit did, as one webhook is told of it.
type Event struct {
	ID   string // the same in every attempt, on every gateway
	Name EventName
	Rule string // the id of the Notification

	Bucket *Settings // of which Name, Owner, Region and Created are set
	LSN    uint64
	Time   time.Time
	Op     string
	By     Author

	// Of an object: the version that was made, changed or removed. Size and ETag are not given of a removal.
	Key     string
	Version Version
	Size    int64
	ETag    string
	// Change is set for a release or an alias.
	Change *NameChange
}

// A Webhook is a receiver of events, which an operator has registered.
type Webhook struct {
	Name    string    `json:"name"`
	ID      string    `json:"id"` // tells it from an earlier one of its name
	Created time.Time `json:"created"`
	Target  Sealed    `json:"target"` // its URL and secret
}

// Sealed is a secret under one of the store's keyrings.
type Sealed struct {
	Keyring string `json:"keyring"`
	Bytes   []byte `json:"bytes"`
}

// WebhookStatus says how far a webhook is behind.
type WebhookStatus struct {
	Name string `json:"name"`
	// Delivered and Failures count this gateway's attempts since its start.
	Delivered int64 `json:"delivered"`
	Failures  int64 `json:"failures"`
	// Backlogs are of the buckets whose events wait, or were lately lost.
	Backlogs []Backlog `json:"backlogs,omitempty"`
}

// A Backlog is what one bucket has yet to tell one webhook.
type Backlog struct {
	Bucket  string    `json:"bucket"`
	Owner   string    `json:"-"`               // The bucket may be a deleted one, whose name another account has taken.
	Commits uint64    `json:"commits"`         // from the one whose event is next
	Oldest  time.Time `json:"oldest,omitzero"` // the time of that event

	Error        string    `json:"error,omitempty"` // of the last attempt
	FailingSince time.Time `json:"failing_since,omitzero"`
	// Lost is when a prune last took events that had not been delivered.
	Lost time.Time `json:"lost,omitzero"`
}

// Sum returns the commits of all backlogs, and the earliest of their times with its error.
func (w WebhookStatus) Sum() (sum Backlog) {
	isEarlier := func(t, than time.Time) bool { return !t.IsZero() && (than.IsZero() || t.Before(than)) }
	for _, b := range w.Backlogs {
		if sum.Commits += b.Commits; isEarlier(b.Oldest, sum.Oldest) {
			sum.Oldest = b.Oldest
		}
		if isEarlier(b.FailingSince, sum.FailingSince) {
			sum.FailingSince, sum.Error = b.FailingSince, b.Error
		}
	}
	return sum
}
