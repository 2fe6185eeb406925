package native

import (
	"fmt"
	"strings"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/keys"
)

var accessRoutes = []Route{
	replies(api.WhoAmI, access.WhoAmI, whoAmI),
	replies(api.AddAccount, access.AddAccount, addAccount),
	replies(api.RemoveAccount, access.RemoveAccount, removeAccount),
	streams(api.ListAccounts, access.ListAccounts, listAccounts),
	replies(api.CreateKey, access.CreateKey, createKey),
	streams(api.ImportKeys, access.ImportKeys, importKeys),
	streams(api.ListKeys, access.ListKeys, listKeys),
	replies(api.RevokeKey, access.RevokeKey, revokeKey),
}

func whoAmI(c *call, _ api.NoBody) (api.Key, error) {
	shown := describeKey(c.caller.Key)
	shown.Operator = c.caller.Key.IsOperator()
	return shown, nil
}

func addAccount(c *call, account api.NewAccount) (api.Key, error) {
	key, err := c.Keys.AddAccount(c.Context(), c.caller.Key, account.Name, account.Email)
	if err != nil {
		return api.Key{}, err
	}
	return withSecret(c, key), nil
}

func removeAccount(c *call, _ api.NoBody) (api.Account, error) {
	name := c.caller.Query.Get("name")
	if name == keys.RootAccount {
		return api.Account{}, fault.Invalid.Errorf("the account %s cannot be removed", name)
	}
	live, deleted, err := c.Store.OwnedBy(c.Context(), name)
	if err != nil {
		return api.Account{}, err
	}
	account, err := c.Keys.Account(c.Context(), name)
	switch {
	case err != nil:
		return api.Account{}, err
	case len(live) > 0:
		return api.Account{}, fault.Conflict.Errorf("the account %s still owns buckets, %d in all, such as s3://%s; delete them first", name, len(live), live[0])
	case len(deleted) > 0:
		return api.Account{}, fault.Conflict.Errorf("the account %s still has deleted buckets that are kept, %d in all; "+
			"`grove purge s3://%s --deleted --id %s --confirm` erases the last", name, len(deleted), deleted[0].Name, deleted[0].ID)
	}
	return api.Account(*account), c.Keys.RemoveAccount(c.Context(), c.caller.Key, account)
}

// hasLeftBuckets reports whether a removed account still owns a bucket. A gateway that had not heard of the removal may have made one.
func (c *call) hasLeftBuckets(account string) (bool, error) {
	if removed, err := c.Keys.IsRemoved(account); err != nil || !removed || !c.caller.Key.IsOperator() {
		return false, err
	}
	live, _, err := c.Store.OwnedBy(c.Context(), account)
	return len(live) > 0, err
}

func listAccounts(c *call, _ api.NoBody, out lines[api.Account]) error {
	accounts, err := c.Keys.Accounts()
	shown := make([]api.Account, len(accounts))
	for i, account := range accounts {
		shown[i] = api.Account(*account)
	}
	return out.sendAll(shown, err)
}

func delegationOf(asked api.NewKey) (keys.Delegation, error) {
	rights, err := keys.ParseRights(asked.Rights)
	if asked.ExpiresIn != 0 && err == nil {
		lifetime, inRange := durationOf(asked.ExpiresIn)
		if !asked.Expires.IsZero() || !inRange {
			return keys.Delegation{}, fault.Invalid.Errorf("expires_in is a positive number of seconds, up to 100 years, and does not go with expires")
		}
		asked.Expires = time.Now().Add(lifetime)
	}
	return keys.Delegation{
		Account: asked.Account, Note: asked.Note,
		Capability: keys.Capability{Bucket: asked.Bucket, Prefix: asked.Prefix, Aliases: strings.Join(asked.Aliases, ","), Rights: rights, Expires: asked.Expires},
	}, err
}

func createKey(c *call, asked api.NewKey) (api.Key, error) {
	d, err := delegationOf(asked)
	if err == nil {
		d.Late, err = c.hasLeftBuckets(asked.Account)
	}
	if err != nil {
		return api.Key{}, err
	}
	key, err := c.Keys.Delegate(c.Context(), c.caller.Key, d)
	if err != nil {
		return api.Key{}, err
	}
	return withSecret(c, key), nil
}

func importKeys(c *call, asked api.KeyImport, out lines[api.Key]) error {
	imports := make([]keys.Import, len(asked.Keys))
	for i, key := range asked.Keys {
		d, err := delegationOf(key.NewKey)
		if err != nil {
			return fmt.Errorf("key %d: %w", i+1, err)
		}
		imports[i] = keys.Import{Delegation: d, AccessKey: key.AccessKey, Secret: keys.Secret(key.SecretKey)}
	}
	imported, err := c.Keys.Import(c.Context(), c.caller.Key, imports)
	if err != nil {
		return err
	}
	shown := make([]api.Key, len(imported))
	for i, key := range imported {
		shown[i] = describeKey(key)
	}
	return out.sendAll(shown, nil)
}

func listKeys(c *call, _ api.NoBody, out lines[api.Key]) error {
	managed, err := c.Keys.Keys(c.caller.Key)
	all := c.caller.Query.Get("all") == "true"
	var shown []api.Key
	for _, key := range managed {
		if described := describeKey(key); all || described.State == api.KeyActive {
			shown = append(shown, described)
		}
	}
	return out.sendAll(shown, err)
}

func revokeKey(c *call, _ api.NoBody) (api.Key, error) {
	key, err := c.Keys.Revoke(c.Context(), c.caller.Key, c.caller.Query.Get("access_key"))
	if err != nil {
		return api.Key{}, err
	}
	return describeKey(key), nil
}

// withSecret describes a key that was just made. No other reply has its secret.
func withSecret(c *call, key *keys.Key) api.Key {
	shown := describeKey(key)
	shown.SecretKey = string(key.Secret)
	c.Set("Cache-Control", "no-store")
	return shown
}

func describeKey(key *keys.Key) api.Key {
	shown := api.Key{
		AccessKey: key.AccessKey, Account: key.Account, Bucket: key.Bucket, Prefix: key.Prefix, Aliases: key.AliasNames(), Rights: key.Rights.Names(),
		Expires: key.Expires, State: api.KeyActive, Parent: key.Parent, Created: key.Created, Note: key.Note,
	}
	if s := key.Session; s != nil {
		shown.Role, shown.Subject = s.Role, s.Subject
	}
	if key.Revoked {
		shown.State = api.KeyRevoked
	} else if key.Expired(time.Now()) {
		shown.State = api.KeyExpired
	}
	return shown
}
