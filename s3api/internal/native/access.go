package native

import (
	"net/http"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/keys"
)

func accessRoutes() []Route {
	return []Route{
		{Name: "WhoAmI", Method: http.MethodGet, Path: "/whoami", Action: access.WhoAmI, handle: whoAmI},
		{Name: "AddAccount", Method: http.MethodPost, Path: "/accounts", Action: access.AddAccount, handle: addAccount},
		{Name: "ListAccounts", Method: http.MethodGet, Path: "/accounts", Action: access.ListAccounts, handle: listAccounts},
		{Name: "CreateKey", Method: http.MethodPost, Path: "/keys", Action: access.CreateKey, handle: createKey},
		{Name: "ListKeys", Method: http.MethodGet, Path: "/keys", Action: access.ListKeys, handle: listKeys},
		{Name: "RevokeKey", Method: http.MethodDelete, Path: "/keys", Action: access.RevokeKey, handle: revokeKey},
	}
}

func whoAmI(c *call) error {
	shown := describeKey(c.caller.Key)
	shown.Operator = c.caller.Key.IsOperator()
	return c.reply(shown)
}

func addAccount(c *call) error {
	var account api.NewAccount
	if err := c.decode(&account); err != nil {
		return err
	}
	key, err := c.Keys.AddAccount(c.Context(), c.caller.Key, account.Name, account.Email)
	if err != nil {
		return err
	}
	return replyNewKey(c, key)
}

func listAccounts(c *call) error {
	accounts, err := c.Keys.Accounts()
	shown := make([]api.Account, len(accounts))
	for i, account := range accounts {
		shown[i] = api.Account(*account)
	}
	return replyEach(c, shown, err)
}

func createKey(c *call) error {
	var asked api.NewKey
	if err := c.decode(&asked); err != nil {
		return err
	}
	rights, err := keys.ParseRights(asked.Rights)
	if err != nil {
		return err
	}
	if asked.ExpiresIn != 0 {
		if !asked.Expires.IsZero() || asked.ExpiresIn < 0 || asked.ExpiresIn > century.Seconds() {
			return fault.Invalid.Errorf("expires_in is a positive number of seconds, up to 100 years, and does not go with expires")
		}
		asked.Expires = time.Now().Add(time.Duration(asked.ExpiresIn * float64(time.Second)))
	}
	key, err := c.Keys.Delegate(c.Context(), c.caller.Key, keys.Delegation{
		Account: asked.Account, Note: asked.Note,
		Capability: keys.Capability{Bucket: asked.Bucket, Prefix: asked.Prefix, Rights: rights, Expires: asked.Expires},
	})
	if err != nil {
		return err
	}
	return replyNewKey(c, key)
}

func listKeys(c *call) error {
	managed, err := c.Keys.Keys(c.caller.Key)
	all := c.caller.Query.Get("all") == "true"
	var shown []api.Key
	for _, key := range managed {
		if described := describeKey(key); all || described.State == api.KeyActive {
			shown = append(shown, described)
		}
	}
	return replyEach(c, shown, err)
}

func revokeKey(c *call) error {
	key, err := c.Keys.Revoke(c.Context(), c.caller.Key, c.caller.Query.Get("access_key"))
	if err != nil {
		return err
	}
	return c.reply(describeKey(key))
}

// replyNewKey is the one place where a secret leaves the gateway.
func replyNewKey(c *call, key *keys.Key) error {
	shown := describeKey(key)
	shown.SecretKey = string(key.Secret)
	c.Set("Cache-Control", "no-store")
	return c.reply(shown)
}

func describeKey(key *keys.Key) api.Key {
	shown := api.Key{
		AccessKey: key.AccessKey, Account: key.Account, Bucket: key.Bucket, Prefix: key.Prefix, Rights: key.Rights.Names(),
		Expires: key.Expires, State: api.KeyActive, Parent: key.Parent, Created: key.Created, Note: key.Note,
	}
	if key.Revoked {
		shown.State = api.KeyRevoked
	} else if key.Expired(time.Now()) {
		shown.State = api.KeyExpired
	}
	return shown
}
