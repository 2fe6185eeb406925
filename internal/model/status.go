package model

import "time"

// Durability says when a write is acknowledged.
type Durability string

// The durability modes.
const (
	DurableLocally  Durability = "local"  // once it is fsynced here
	DurableRemotely Durability = "remote" // once it is in the remote log
)

// Status describes a store as one gateway sees it.
type Status struct {
	StoreID    string     `json:"store_id"`
	Durability Durability `json:"durability"`
	Encrypted  bool       `json:"encrypted"`
	HasRemote  bool       `json:"has_remote"`
	ReadOnly   bool       `json:"read_only,omitempty"`
	Time       time.Time  `json:"time"` // by the gateway's clock

	// Problems follow from the other fields: see package health.
	Problems []Problem     `json:"problems"`
	Damage   []KnownDamage `json:"damage,omitempty"`
	// LastVerified is when the background last ended a round over this disk, and VerifyingSince when it began the one under way.
	LastVerified   time.Time   `json:"last_verified,omitzero"`
	VerifyingSince time.Time   `json:"verifying_since,omitzero"`
	Disk           DiskStatus  `json:"disk,omitzero"`
	Jobs           []JobStatus `json:"jobs,omitempty"`

	LogicalBytes int64 `json:"logical_bytes"` // in all the versions that S3 shows
	StoredBytes  int64 `json:"stored_bytes"`  // in all segments, here or on the remote
	LocalBytes   int64 `json:"local_bytes"`   // in the segments held here
	// ReclaimableBytes is what a prune would gain. It takes a measurement, so it is nil unless a client adds it.
	ReclaimableBytes *int64 `json:"reclaimable_bytes,omitempty"`
	// Copy is set on a gateway that is to keep all of the remote's content.
	Copy *CopyStatus `json:"copy,omitempty"`

	CacheHits   uint64 `json:"cache_hits"`   // chunks that reads of objects took from this machine since the start
	CacheMisses uint64 `json:"cache_misses"` // and from the remote

	UnpublishedCommits uint64    `json:"unpublished_commits"`
	UnpublishedBytes   int64     `json:"unpublished_bytes"`
	LagSeconds         float64   `json:"lag_seconds"` // the age of the oldest unpublished commit
	LastSync           time.Time `json:"last_sync,omitzero"`
	RemoteError        string    `json:"remote_error,omitempty"` // why publishing waits
	// RemoteMissing says that the gateway was started without the remote that the store has.
	RemoteMissing bool `json:"remote_missing,omitempty"`
	// PublishEverySeconds is the lag that was asked for.
	PublishEverySeconds float64 `json:"publish_every_seconds,omitempty"`
	// RemoteFailure is the last since the start. It may have failed only one client's request.
	RemoteFailure *RemoteFailure `json:"remote_failure,omitempty"`
	// RemoteWarnings tell of settings of the remote's bucket that work against the store.
	RemoteWarnings []string `json:"remote_warnings,omitempty"`

	// Clock is set while the gateway's clock is in doubt.
	Clock *ClockDoubt `json:"clock,omitempty"`

	// Unreadable is set while the remote is known to have segments that it does not give out.
	Unreadable *Unreadable `json:"unreadable,omitempty"`

	Buckets []BucketStatus `json:"buckets"`
	// Accounts are those that have a budget.
	Accounts []AccountStatus `json:"accounts,omitempty"`
	Webhooks []WebhookStatus `json:"webhooks,omitempty"`
	// DeletedBuckets are the kept ones that this gateway has loaded, the last deleted first.
	DeletedBuckets []DeletedBucket `json:"deleted_buckets,omitempty"`
	Conflicts      []Divergence    `json:"conflicts"`
	// RecordsError says why the system log, which has the accounts and keys, cannot be served or published.
	RecordsError string    `json:"records_error,omitempty"`
	Mended       []Mending `json:"mended,omitempty"`
}

// CopyStatus says how far a gateway is from needing no remote to serve its store.
type CopyStatus struct {
	Whole        bool   `json:"whole"`           // every bucket is loaded, and all content that is known of is here
	MissingBytes int64  `json:"missing_bytes"`   // in the segments that are yet to be fetched
	Error        string `json:"error,omitempty"` // why fetching waits
}

// Unreadable tells of segments on the remote that cannot be read, as when they are archived.
type Unreadable struct {
	Segments int    `json:"segments"`
	Error    string `json:"error"` // for one of them
}

// BucketStatus describes one bucket.
type BucketStatus struct {
	Name          string `json:"name"`
	LSN           uint64 `json:"lsn"`
	PublishedLSN  uint64 `json:"published_lsn"`
	Objects       int64  `json:"objects"`
	LogicalBytes  int64  `json:"logical_bytes"`
	RetainedBytes int64  `json:"retained_bytes"` // with history and open uploads
	Budget        Budget `json:"budget,omitzero"`
	Parent        string `json:"parent,omitempty"` // the bucket that it was forked from
	ParentLSN     uint64 `json:"parent_lsn,omitempty"`
	Error         string `json:"error,omitempty"` // why it cannot be served or published
	// Loading says that its log is still being read from the remote, so the figures are not yet its own.
	Loading bool `json:"loading,omitempty"`
	// Refused is when a cache lately had no room for a write, because of what it may not evict.
	Refused time.Time `json:"refused,omitzero"`
}

// A Mending tells of something missing that this gateway has made good since its start.
type Mending struct {
	Bucket string     `json:"bucket,omitempty"`
	Time   time.Time  `json:"time"`
	Kind   DamageKind `json:"kind"`
	What   string     `json:"what"`
}

// A Cause says why commits are kept as a bucket of their own.
type Cause string

// The causes.
const (
	Clashed   Cause = "clash"     // another gateway had changed the same things
	InDoubt   Cause = "doubt"     // they may have been published once, and undone since
	Displaced Cause = "displaced" // the remote holds another history than this gateway's
)

// A Divergence reports commits that were set aside and could not all be
// replayed. It stands until the branch bucket is deleted.
type Divergence struct {
	Bucket string    `json:"bucket"`
	Branch string    `json:"branch"`
	Time   time.Time `json:"time"`
	Cause  Cause     `json:"cause,omitempty"`
	Count  int       `json:"count"`
	Keys   []string  `json:"keys"` // the first of them
}

// A RemoteFailure is a request that the remote failed or refused.
type RemoteFailure struct {
	Time  time.Time `json:"time"`
	Error string    `json:"error"`
}
