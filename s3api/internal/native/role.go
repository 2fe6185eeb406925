package native

import (
	"context"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/keys"
)

var roleRoutes = []Route{
	replies(api.AddRole, access.AddRole, addRole),
	streams(api.ListRoles, access.ListRoles, listRoles),
	replies(api.RemoveRole, access.RemoveRole, removeRole),
}

func addRole(c *call, asked api.NewRole) (api.Role, error) {
	d, err := delegationOf(asked.NewKey)
	if err != nil {
		return api.Role{}, err
	}
	return describeRole(c.Keys.Roles().Add(c.Context(), c.caller.Key, keys.RoleTerms{Name: asked.Name, Trust: asked.Trust, MaxSeconds: asked.MaxSeconds}, d))
}

func listRoles(c *call, _ api.NoBody, out lines[api.Role]) error {
	roles, err := c.Keys.Roles().List()
	shown := make([]api.Role, len(roles))
	for i, role := range roles {
		shown[i], err = describeRole(role, err)
	}
	return out.sendAll(shown, err)
}

func removeRole(c *call, _ api.NoBody) (api.Role, error) {
	return describeRole(c.Keys.Roles().Remove(c.Context(), c.caller.Key, c.caller.Query.Get("name")))
}

// FindRole is an api.RoleFinder. No route leads to it, and it decides nothing.
func (s *Service) FindRole(ctx context.Context, name string) (api.Role, error) {
	return describeRole(s.Keys.Roles().Find(ctx, name))
}

func describeRole(role *keys.Role, err error) (api.Role, error) {
	if err != nil {
		return api.Role{}, err
	}
	key := describeKey(role.Key)
	return api.Role{
		Name: role.Name, ARN: "arn:aws:iam::" + key.Account + ":role/" + role.Name, Trust: role.Trust, MaxSeconds: role.MaxSeconds,
		Account: key.Account, Bucket: key.Bucket, Prefix: key.Prefix, Aliases: key.Aliases, Rights: key.Rights, Expires: key.Expires, State: key.State, Created: key.Created, Note: key.Note,
	}, nil
}
