package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
)

func userTokenCommand(a *app) *cobra.Command {
	var label string
	var days uint16
	var revoke uint64
	cmd := &cobra.Command{
		Use:   "token NAME",
		Short: "Create an API token for a user, or revoke one",
		Long:  "Print a new API token, which acts as the user. The project keeps only its hash, so it is shown this once.",
		Example: `  fdtframe user token maria --label "loop checks" --days 30
  fdtframe user token maria --revoke 3`,
		Args: cobra.ExactArgs(1),
	}
	flags := cmd.Flags()
	cmd.RunE = a.withAnyFrame(func(ctx context.Context, s *session, args []string) error {
		if flags.Changed("revoke") {
			return s.revokeToken(ctx, &api.RevokeTokenRequest{User: args[0], Id: revoke})
		}
		request := &api.CreateTokenRequest{User: args[0], Label: label}
		if flags.Changed("days") {
			request.Expires = pbconv.TimeTo(time.Now().AddDate(0, 0, int(days)))
		}
		return s.createToken(ctx, request)
	})
	flags.StringVar(&label, "label", "", "`TEXT` that says what the token is for")
	flags.Uint16Var(&days, "days", 0, "let the token expire after `N` days")
	flags.Uint64Var(&revoke, "revoke", 0, "revoke the token with this `NUMBER`, as 'user list' shows it")
	cmd.MarkFlagsMutuallyExclusive("revoke", "label")
	cmd.MarkFlagsMutuallyExclusive("revoke", "days")
	tolerateYes(cmd)
	return cmd
}

func (s *session) createToken(ctx context.Context, request *api.CreateTokenRequest) error {
	response, err := s.client.CreateToken(ctx, request)
	if err != nil {
		return err
	}
	view := tokenView(response.GetToken())
	view["user"], view["token"] = request.GetUser(), response.GetSecret()
	return s.result(view, func() {
		s.notef("Token %d of %s; it is not shown again:", response.GetToken().GetId(), request.GetUser())
		s.printf("%s", response.GetSecret())
	})
}

func (s *session) revokeToken(ctx context.Context, request *api.RevokeTokenRequest) error {
	if _, err := s.client.RevokeToken(ctx, request); err != nil {
		return err
	}
	return s.result(object{"revoked": request.GetId()}, func() { s.printf("Revoked token %d.", request.GetId()) })
}

func tokenView(token *api.Token) object {
	view := object{"id": token.GetId(), "label": token.GetLabel(), "created": pbconv.TimeFrom(token.GetCreated())}
	if token.GetExpires() != nil {
		view["expires"] = pbconv.TimeFrom(token.GetExpires())
	}
	return view
}
