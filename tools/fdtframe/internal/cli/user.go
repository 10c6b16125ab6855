package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
)

const levelHelp = "observer, operator, maintenance, planning-engineer or administrator"

func userCommand(a *app) *cobra.Command {
	return group("user", "Manage who may use the project's server", userAddCommand(a), &cobra.Command{
		Use:     "list",
		Short:   "List the users and their tokens",
		Example: "  fdtframe user list",
		Args:    cobra.NoArgs,
		RunE:    a.withAnyFrame(listUsers),
	}, userSetCommand(a), userRemoveCommand(a), userTokenCommand(a))
}

// levelFlag is a level by its name.
type levelFlag struct{ level *api.Level }

func (levelFlag) Type() string     { return "LEVEL" }
func (f levelFlag) String() string { return levelWord(*f.level) }

func (f levelFlag) Set(text string) error {
	name := strings.ToUpper(strings.NewReplacer("-", "_", " ", "_").Replace(text))
	if *f.level = api.Level(api.Level_value["LEVEL_"+name]); *f.level == api.Level_LEVEL_UNSPECIFIED {
		return errors.New("the levels are " + levelHelp)
	}
	return nil
}

func levelWord(level api.Level) string { return apiclient.Word(level, "LEVEL_", "") }

// oneName is cobra.ExactArgs(1) with a word for those who add the password.
func oneName(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return errors.New("give one user's name; a password is asked for or read from standard input, and is never an argument")
	}
	return nil
}

func userAddCommand(a *app) *cobra.Command {
	request := &api.AddUserRequest{Level: api.Level_LEVEL_OBSERVER}
	var noPassword bool
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Add a user",
		Long:  "Add a user. The password is asked for on a terminal, and is otherwise the first line of standard input.",
		Example: `  fdtframe user add maria --level planning-engineer
  fdtframe user add prometheus --no-password`,
		Args: oneName,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.Name = args[0]; !noPassword {
				if request.Password, err = a.newPassword(cmd.Context()); err != nil {
					return err
				}
			}
			return a.inSession(cmd.Context(), func(ctx context.Context, s *session, _ []string) error {
				response, err := s.client.AddUser(ctx, request)
				if err != nil {
					return err
				}
				user := response.GetUser()
				return s.result(userView(user), func() { s.printf("Added %s with the level %s.", user.GetName(), levelWord(user.GetLevel())) })
			}, nil)
		},
	}
	cmd.Flags().Var(levelFlag{&request.Level}, "level", levelHelp)
	cmd.Flags().BoolVar(&noPassword, "no-password", false, "the user gets in only with tokens")
	tolerateYes(cmd)
	return cmd
}

func userSetCommand(a *app) *cobra.Command {
	request := &api.ChangeUserRequest{}
	var password bool
	cmd := &cobra.Command{
		Use:   "set NAME",
		Short: "Change a user's level or password",
		Example: `  fdtframe user set maria --level maintenance
  fdtframe user set maria --new-password`,
		Args: oneName,
		RunE: a.withAnyFrame(func(ctx context.Context, s *session, args []string) (err error) {
			if request.Name = args[0]; password {
				if request.Password, err = s.newPassword(ctx); err != nil {
					return err
				}
			}
			if _, err := s.client.ChangeUser(ctx, request); err != nil {
				return err
			}
			return s.result(object{"changed": args[0]}, func() { s.printf("Changed %s.", args[0]) })
		}),
	}
	cmd.Flags().Var(levelFlag{&request.Level}, "level", levelHelp)
	cmd.Flags().BoolVar(&password, "new-password", false, "ask for a new password, or read it from standard input")
	cmd.MarkFlagsOneRequired("level", "new-password")
	tolerateYes(cmd)
	return cmd
}

func userRemoveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a user, with tokens, sessions and open streams",
		Example: "  fdtframe user remove maria",
		Args:    cobra.ExactArgs(1),
		RunE: a.withAnyFrame(func(ctx context.Context, s *session, args []string) error {
			if _, err := s.client.RemoveUser(ctx, &api.RemoveUserRequest{Name: args[0]}); err != nil {
				return err
			}
			return s.result(object{"removed": args[0]}, func() { s.printf("Removed %s.", args[0]) })
		}),
	}
	tolerateYes(cmd)
	return cmd
}

func listUsers(ctx context.Context, s *session, _ []string) error {
	response, err := s.client.ListUsers(ctx, &api.ListUsersRequest{})
	if err != nil {
		return err
	}
	t := newTable("NAME", "LEVEL", "PASSWORD", "TOKENS")
	for _, user := range response.GetUsers() {
		password := "none"
		if user.GetHasPassword() {
			password = "set"
		}
		t.add(user.GetName(), levelWord(user.GetLevel()), password, strings.Join(apiclient.Each(user.GetTokens(), spellToken), ", "))
	}
	return s.result(object{"users": apiclient.Each(response.GetUsers(), userView)}, func() { s.printTable(t) })
}

func userView(user *api.User) object {
	return object{
		"name": user.GetName(), "level": levelWord(user.GetLevel()), "has_password": user.GetHasPassword(),
		"created": pbconv.TimeFrom(user.GetCreated()), "tokens": apiclient.Each(user.GetTokens(), tokenView),
	}
}

func spellToken(token *api.Token) string {
	text := strings.TrimSpace(fmt.Sprint(token.GetId(), " ", token.GetLabel()))
	switch expires := pbconv.TimeFrom(token.GetExpires()); {
	case expires.IsZero():
		return text
	case expires.Before(time.Now()):
		return text + " (expired)"
	default:
		return text + " (until " + localTime(expires) + ")"
	}
}
