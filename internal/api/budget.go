package api

import (
	"net/http"

	"github.com/grove/grove/internal/model"
)

// The routes of usage and budgets. Those of an account take it in the parameter account.
var (
	Usage               = Value[NoBody, model.Usage]{"Usage", http.MethodGet, "/usage"}
	GetBudget           = Value[NoBody, model.Budget]{"GetBudget", http.MethodGet, "/buckets/{bucket}/budget"}
	SetBudget           = Value[NewBudget, model.Budget]{"SetBudget", http.MethodPut, "/buckets/{bucket}/budget"}
	RemoveBudget        = Value[NoBody, model.Budget]{"RemoveBudget", http.MethodDelete, "/buckets/{bucket}/budget"}
	GetAccountBudget    = Value[NoBody, model.Budget]{"GetAccountBudget", http.MethodGet, "/accounts/budget"}
	SetAccountBudget    = Value[NewBudget, model.Budget]{"SetAccountBudget", http.MethodPut, "/accounts/budget"}
	RemoveAccountBudget = Value[NoBody, model.Budget]{"RemoveAccountBudget", http.MethodDelete, "/accounts/budget"}
)

// A NewBudget replaces a budget.
type NewBudget struct {
	model.Budget
	// Confirm accepts what a bucket loses by becoming a cache.
	Confirm bool `json:"confirm,omitempty"`
}
