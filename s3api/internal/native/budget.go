package native

import (
	"slices"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
)

var budgetRoutes = []Route{
	replies(api.Usage, access.Usage, usage),
	replies(api.GetBudget, access.GetBudget, getBudget).trackingSetting(access.GetBudget).refusingViews(),
	replies(api.SetBudget, access.PutBudget, setBudget).trackingSetting(access.GetBudget),
	replies(api.RemoveBudget, access.PutBudget, removeBudget).trackingSetting(access.GetBudget),
	replies(api.GetAccountBudget, access.GetAccountBudget, getAccountBudget),
	replies(api.SetAccountBudget, access.PutAccountBudget, setAccountBudget),
	replies(api.RemoveAccountBudget, access.PutAccountBudget, removeAccountBudget),
}

// usage tells only an operator what deleting would free, as that shows what other accounts have stored too.
func usage(c *call, _ api.NoBody) (model.Usage, error) {
	if _, err := c.Store.Buckets(c.Context()); err != nil { // Under remote durability it catches up.
		return model.Usage{}, err
	}
	isOperator := c.seesStore()
	all, err := c.Store.Space().Usage(c.Context(), isOperator)
	if err != nil || isOperator {
		return all, err
	}
	seesAccount := c.caller.Key.Bucket == ""
	all.Buckets = slices.DeleteFunc(all.Buckets, func(b model.BucketUsage) bool {
		if b.Account != c.Account {
			return true
		}
		hidden := c.Decider.Decide(&c.caller, access.Request{Action: access.GetBudget, Name: b.Bucket, Bucket: b.Settings}) != nil
		seesAccount = seesAccount && !hidden // Its size would follow from the sum.
		return hidden
	})
	all.Accounts = slices.DeleteFunc(all.Accounts, func(a model.AccountUsage) bool { return a.Account != c.Account || !seesAccount })
	return all, nil
}

func getBudget(c *call, _ api.NoBody) (model.Budget, error) { return c.bucket.Settings().Budget, nil }

func setBudget(c *call, asked api.NewBudget) (model.Budget, error) {
	if err := asked.Check(); err != nil {
		return model.Budget{}, err
	}
	return asked.Budget, c.bucket.SetBudget(c.Context(), c.author, asked.Budget, asked.Confirm)
}

func removeBudget(c *call, _ api.NoBody) (model.Budget, error) {
	return model.Budget{}, c.bucket.SetBudget(c.Context(), c.author, model.Budget{}, false)
}

// budgetedAccount returns the account of the query. Only an operator may name another than its own.
func (c *call) budgetedAccount() (string, error) {
	name := c.caller.Query.Get("account")
	if name == "" {
		return "", fault.Invalid.Errorf("the query must name an account")
	}
	if name != c.Account {
		if err := c.allow(access.ListAccounts, ""); err != nil {
			return "", err
		}
	}
	_, err := c.Keys.Account(c.Context(), name)
	return name, err
}

func getAccountBudget(c *call, _ api.NoBody) (model.Budget, error) {
	account, err := c.budgetedAccount()
	return c.Store.Budgets().Get(account), err
}

func setAccountBudget(c *call, asked api.NewBudget) (model.Budget, error) {
	account, err := c.budgetedAccount()
	switch {
	case err != nil:
	case asked.Evict || asked.Unused != 0:
		err = fault.Invalid.Errorf("an account cannot evict; --evict and --unused are for a bucket")
	default:
		err = asked.Check()
	}
	if err != nil {
		return model.Budget{}, err
	}
	return asked.Budget, c.Store.Budgets().Set(c.Context(), c.author, account, asked.Bytes)
}

func removeAccountBudget(c *call, _ api.NoBody) (model.Budget, error) {
	account, err := c.budgetedAccount()
	if err != nil {
		return model.Budget{}, err
	}
	return model.Budget{}, c.Store.Budgets().Set(c.Context(), c.author, account, 0)
}
