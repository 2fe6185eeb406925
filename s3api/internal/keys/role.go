package keys

import (
	"cmp"
	"context"
	"encoding/json"
	"regexp"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/keys/trust"
)

// The lengths of a session, which are those of AWS.
const (
	ShortestSession = 15 * time.Minute
	UsualSession    = time.Hour
	LongestSession  = 12 * time.Hour
)

const roleIDStart = "GL"

var roleName = regexp.MustCompile(`^[\w+=,.@-]{1,64}$`)

// RoleTerms are what a role has beyond a key.
type RoleTerms struct {
	Name string `json:"name"`
	model.Trust
	MaxSeconds int `json:"max_seconds"` // of a session
}

// A Role gives sessions. It is a key whose secret nobody is told, and which seals their tokens. It is shared and must not be changed.
type Role struct {
	RoleTerms
	// Key has the role's id as its access key. Its prefix may name claims.
	Key *Key
}

// Roles are those of a registry.
type Roles struct{ registry *Registry }

// Roles returns the registry's roles.
func (r *Registry) Roles() Roles { return Roles{r} }

func (t RoleTerms) check(prefix string) error {
	if !roleName.MatchString(t.Name) {
		return fault.Invalid.Errorf("the role's name %q must be 1 to 64 letters, digits or characters of _+=,.@-", t.Name)
	}
	if t.MaxSeconds < int(ShortestSession.Seconds()) || t.MaxSeconds > int(LongestSession.Seconds()) {
		return fault.Invalid.Errorf("a role's longest session must lie between %.0f minutes and %.0f hours", ShortestSession.Minutes(), LongestSession.Hours())
	}
	return trust.Check(t.Trust, prefix)
}

// Add makes a role that descends from by, and so ends with that key.
func (rs Roles) Add(ctx context.Context, by *Key, terms RoleTerms, d Delegation) (*Role, error) {
	r := rs.registry
	terms.MaxSeconds = cmp.Or(terms.MaxSeconds, int(UsualSession.Seconds()))
	if !by.IsOperator() {
		return nil, fault.Denied.Errorf("adding a role needs an unscoped key of the account %s with the right %s", RootAccount, Admin)
	}
	if err := cmp.Or(terms.check(d.Prefix), r.checkAccount(ctx, by, &d)); err != nil {
		return nil, err
	}
	for _, accessKey := range terms.Keys {
		if _, err := r.Lookup(ctx, accessKey); err != nil {
			return nil, fault.Invalid.Errorf("the role cannot trust %q: %v", accessKey, err)
		}
	}
	var err error
	if d.role, err = json.Marshal(terms); err != nil {
		return nil, err
	}
	record, err := r.newRecord(ctx, by, d, newName(roleIDStart), newSecret())
	if err != nil {
		return nil, err
	}
	var role *Role
	err = r.records.Update(ctx, by.Author(), func(tx model.RecordTx) (err error) {
		if taken, err := tx.Get(rolePrefix + terms.Name); taken != nil || err != nil {
			return cmp.Or(err, fault.Conflict.Errorf("the role %q exists; to change it, remove it and add it again", terms.Name))
		}
		if role, err = record.resolveRole(tx); err == nil && role.Key.Revoked {
			return fault.Denied.Errorf("this key has been revoked")
		}
		tx.Put(rolePrefix+terms.Name, encode(record))
		return err
	})
	return role, err
}

// resolveRole returns the role without its secret.
func (k *keyRecord) resolveRole(records getter) (role *Role, err error) {
	role = new(Role)
	if err := json.Unmarshal(k.Role, &role.RoleTerms); err != nil {
		return nil, fault.Corrupt.Errorf("the record of the role %q is malformed: %v", k.AccessKey, err)
	}
	role.Key, err = k.resolve(records)
	return role, err
}

// List returns all roles by name, also those that have ended with the key that made them.
func (rs Roles) List() ([]*Role, error) {
	records, err := loadAll[keyRecord](rs.registry.records, rolePrefix)
	roles := make([]*Role, len(records))
	for i := 0; i < len(records) && err == nil; i++ {
		roles[i], err = records[i].resolveRole(rs.registry.records)
	}
	return roles, err
}

// Remove ends a role and its sessions for good. A later role of that name is another.
func (rs Roles) Remove(ctx context.Context, by *Key, name string) (*Role, error) {
	r := rs.registry
	record, err := rs.findRecord(ctx, name, "")
	if err != nil {
		return nil, err
	}
	role, err := record.resolveRole(r.records)
	if err != nil {
		return nil, err
	}
	role.Key.Revoked = true
	return role, r.records.Update(ctx, by.Author(), func(tx model.RecordTx) error {
		tx.Put(revokedPrefix+record.AccessKey, encode(revocation{At: r.now().UTC(), By: by.AccessKey}))
		now, err := load[keyRecord](tx, rolePrefix+name)
		if now != nil && now.AccessKey == record.AccessKey {
			tx.Delete(rolePrefix + name)
		}
		return err
	})
}

// Find returns a role that can give sessions, or fails with fault.Absent. Its expiry is the caller's to judge.
func (rs Roles) Find(ctx context.Context, name string) (*Role, error) { return rs.find(ctx, name, "") }

// find is Find, but if id is not empty the role must have it.
func (rs Roles) find(ctx context.Context, name, id string) (*Role, error) {
	r := rs.registry
	cached := r.currentCache()
	if role, ok := cached.roles.Load(name); ok && (id == "" || role.(*Role).Key.AccessKey == id) {
		return role.(*Role), nil
	}
	record, err := rs.findRecord(ctx, name, id)
	if err != nil {
		return nil, err
	}
	role, err := record.resolveRole(r.records)
	switch {
	case err != nil:
		return nil, err
	case role.Name != name:
		return nil, fault.Corrupt.Errorf("the record of the role %q has been altered", name)
	case role.Key.Revoked:
		return nil, fault.Absent.Errorf("the role %q has ended with its account, or with the key that added it", name)
	}
	if role.Key.Secret, err = r.keyrings.unseal(ctx, record); err != nil {
		return nil, err
	}
	cached.roles.Store(name, role)
	return role, nil
}

func (rs Roles) findRecord(ctx context.Context, name, id string) (record *keyRecord, err error) {
	if roleName.MatchString(name) {
		record, err = find(ctx, rs.registry, func() (*keyRecord, error) {
			record, err := load[keyRecord](rs.registry.records, rolePrefix+name)
			if record != nil && id != "" && record.AccessKey != id {
				return nil, nil
			}
			return record, err
		})
	}
	switch {
	case record != nil || err != nil:
		return record, err
	case id != "":
		return nil, fault.Absent.Errorf("the session's role, %.64q, has been removed", name)
	}
	return nil, fault.Absent.Errorf("there is no role %.100q", name)
}
