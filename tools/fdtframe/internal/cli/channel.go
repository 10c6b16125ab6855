package cli

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func channelCommand(a *app) *cobra.Command {
	set := &cobra.Command{
		Use:     "set PATH CHANNEL NAME=VALUE...",
		Short:   "Change a channel's parameters in the project",
		Long:    "Change a channel's parameters. A protected channel takes only the lifting of its protection.",
		Example: "  fdtframe channel set PT-101 AI1.OUT protectedByChannelAssignment=true",
		Args:    cobra.MinimumNArgs(3),
		RunE:    a.withFrame(setChannel),
	}
	tolerateYes(set)
	return group("channel", "List, show and set channel parameters", &cobra.Command{
		Use:     "list [PATH]",
		Short:   "List the channels of a bus, gateway or device, or of all",
		Example: "  fdtframe channel list PT-101",
		Args:    cobra.MaximumNArgs(1),
		RunE:    a.withFrame(listChannels),
	}, &cobra.Command{
		Use:     "show PATH CHANNEL",
		Short:   "Show a channel's parameters",
		Example: "  fdtframe channel show PT-101 AI1.OUT",
		Args:    cobra.ExactArgs(2),
		RunE:    a.withFrame(showChannel),
	}, set)
}

type channelView struct {
	Path       string     `json:"path"`
	ID         string     `json:"id"`
	Label      string     `json:"label"`
	Offers     []string   `json:"offers"`
	Item       string     `json:"item"`
	Protected  bool       `json:"protected"`
	Parameters item.Value `json:"parameters"`
	Type       item.Value `json:"type"`
}

func channelOf(c *api.ChannelInfo) channelView {
	return channelView{
		c.GetPath(), c.GetId(), c.GetLabel(), apiclient.Each(c.GetOffers(), (*data.Category).GetName), c.GetItem(),
		c.GetProtected(), pbconv.ValueFrom(c.GetParameters()), pbconv.ValueFrom(c.GetChannelType()),
	}
}

func listChannels(ctx context.Context, s *session, args []string) error {
	response, err := s.client.ListChannels(ctx, &api.ListChannelsRequest{Path: strings.Join(args, "")})
	if err != nil {
		return err
	}
	channels := apiclient.Each(response.GetChannels(), channelOf)
	return cmp.Or(s.result(object{"channels": channels}, func() {
		t := newTable("PATH", "CHANNEL", "LABEL", "CARRIES", "PROTECTED")
		for _, c := range channels {
			t.add(c.Path, c.ID, c.Label, cmp.Or(strings.Join(c.Offers, ", "), c.Item), strconv.FormatBool(c.Protected))
		}
		s.printTable(t)
	}), s.failWith(response.GetFailures()))
}

func showChannel(ctx context.Context, s *session, args []string) error {
	response, err := s.client.ListChannels(ctx, &api.ListChannelsRequest{Path: args[0]})
	if err != nil {
		return err
	}
	for _, c := range response.GetChannels() {
		if strings.EqualFold(c.GetId(), args[1]) {
			return s.printChannel(channelOf(c))
		}
	}
	return badInputf("%s has no channel %q%s", args[0], args[1], nearest.Hint(args[1], apiclient.Each(response.GetChannels(), (*api.ChannelInfo).GetId)))
}

func setChannel(ctx context.Context, s *session, args []string) error {
	parameters, err := parseAssignments(args[2:])
	if err != nil {
		return err
	}
	response, err := s.client.SetChannel(ctx, &api.SetChannelRequest{Path: args[0], Channel: args[1], Parameters: parameters})
	if err != nil {
		return err
	}
	return s.printChannel(channelOf(response.GetChannel()))
}

func (a *app) printChannel(c channelView) error {
	return a.result(c, func() {
		a.printf("Channel %s of %s", c.ID, c.Path)
		a.printFields("  ", c.Parameters)
		if !c.Type.IsZero() {
			a.printf("Type")
			a.printFields("  ", c.Type)
		}
	})
}
