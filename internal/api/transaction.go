package api

import (
	"net/http"

	"github.com/grove/grove/internal/model"
)

// The routes of transactions. StageObject takes raw bytes, with the headers of a PutObject.
var (
	BeginTransaction  = Value[NoBody, Transaction]{"BeginTransaction", http.MethodPost, "/buckets/{bucket}/transactions"}
	StageObject       = Value[NoBody, Staged]{"StageObject", http.MethodPut, "/buckets/{bucket}/transactions/{id}/object"}
	AddSteps          = Value[Steps, struct{}]{"AddSteps", http.MethodPost, "/buckets/{bucket}/transactions/{id}/steps"}
	CommitTransaction = Value[CommitRequest, model.Outcome]{"CommitTransaction", http.MethodPost, "/buckets/{bucket}/transactions/{id}/commit"}
	AbortTransaction  = Value[NoBody, struct{}]{"AbortTransaction", http.MethodDelete, "/buckets/{bucket}/transactions/{id}"}
)

// A Transaction is open on one gateway, to the key that began it.
type Transaction struct {
	ID     string `json:"id"`
	Bucket string `json:"bucket"`
	Prefix string `json:"prefix"`
	LSN    uint64 `json:"lsn"` // of the bucket when it began
}

// Staged describes content that a transaction has taken.
type Staged struct {
	Key  string `json:"key"`
	Size int64  `json:"size"`
	MD5  string `json:"md5"`
}

// Steps are what a transaction does beside writing content. A request without any still keeps it from being dropped as idle.
type Steps struct {
	Delete []string `json:"delete,omitempty"`
	Keep   []Kept   `json:"keep,omitempty"`
}

// MaxSteps is how many steps one request may bring.
const MaxSteps = 1000

// Kept is a key to leave as it is. The commit fails unless the key has this ETag.
type Kept struct {
	Key  string `json:"key"`
	ETag string `json:"etag"`
}

// A CommitRequest says how to commit a transaction.
type CommitRequest struct {
	IfLSN      *uint64 `json:"if_lsn,omitempty"`
	DeleteRest bool    `json:"delete_rest,omitempty"`
}

// Call returns a call about the transaction.
func (t Transaction) Call() Call { return Call{Bucket: t.Bucket, ID: t.ID} }

// A Begun is an open transaction. It has no exported methods, since the public client embeds it.
type Begun struct{ call Call }

// Begun returns the transaction in the form that a client keeps.
func (t Transaction) Begun() Begun { return Begun{t.Call()} }

func (b Begun) begun() Begun { return b }

// CallWithin returns a call about a Begun, or what embeds one.
func CallWithin(t interface{ begun() Begun }) Call { return t.begun().call }
