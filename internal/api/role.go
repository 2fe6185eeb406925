package api

import (
	"context"
	"net/http"
	"time"

	"github.com/grove/grove/internal/model"
)

// The routes of roles.
var (
	AddRole    = Value[NewRole, Role]{"AddRole", http.MethodPost, "/roles"}
	ListRoles  = Stream[NoBody, Role]{"ListRoles", http.MethodGet, "/roles"}
	RemoveRole = Value[NoBody, Role]{"RemoveRole", http.MethodDelete, "/roles"}
)

// A NewRole asks for a role whose sessions are like this key. Its prefix may have ${CLAIM} in it.
type NewRole struct {
	Name string `json:"name"`
	model.Trust
	NewKey
	MaxSeconds int `json:"max_seconds,omitempty"` // of a session; 0 is an hour
}

// A Role gives sessions to those whom it trusts.
type Role struct {
	Name string `json:"name"`
	ARN  string `json:"arn"`
	model.Trust
	MaxSeconds int       `json:"max_seconds"`
	Account    string    `json:"account"`
	Bucket     string    `json:"bucket,omitempty"`
	Prefix     string    `json:"prefix,omitempty"`
	Aliases    []string  `json:"aliases,omitempty"`
	Rights     []string  `json:"rights"`
	Expires    time.Time `json:"expires,omitzero"`
	State      KeyState  `json:"state"`
	Created    time.Time `json:"created"`
	Note       string    `json:"note,omitempty"`
}

// A RoleFinder looks up roles within the gateway's own process. It has no exported methods, since the public handler embeds it.
type RoleFinder func(ctx context.Context, name string) (Role, error)

func (f RoleFinder) finder() RoleFinder { return f }

// FindRole returns a role that can give sessions. It takes a RoleFinder, or what embeds one.
func FindRole(ctx context.Context, in interface{ finder() RoleFinder }, name string) (Role, error) {
	return in.finder()(ctx, name)
}
