package main

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/server"
)

// banner says where the server is and how to call it. It names the key's file, never the key.
func (c *serveCmd) banner(cfg *config.Config, running *server.Server) string {
	var out strings.Builder
	row := func(label, value string) {
		if value != "" {
			fmt.Fprintf(&out, "  %-11s %s\n", label, value)
		}
	}
	addresses := running.Addresses()
	fmt.Fprintf(&out, "mfad %s is serving\n", buildVersion())
	row("gRPC", addresses.GRPC)
	row("HTTP", addresses.HTTP)
	row("Public URL", running.Config().PublicURL)
	row("Metrics", addresses.Metrics)
	if cfg.DatabaseURL == "" {
		row("Store", server.StorePath(cfg))
	} else {
		row("Store", "PostgreSQL")
	}
	key, try := "$MFAD_API_KEY", "Try it, with one of the configuration's API keys in MFAD_API_KEY:"
	if server.UsesAPIKeyFile(cfg) {
		path := filepath.Join(cfg.DataDir, server.APIKeyFile)
		row("Admin key", path+" (tenant "+cfg.Tenants[0].Name+")")
		key, try = "$(cat "+shellWord(path)+")", "Try it:"
	}
	if addresses.HTTP != "" && !cfg.DisableConsole {
		row("Console", "run "+c.consoleCommand(cfg, addresses.GRPC))
	}
	if c.Dev {
		row("Mode", "development: SMS and email codes are printed here, not sent")
	}
	fmt.Fprintf(&out, `
%s
  grpcurl %s-H "authorization: Bearer %s" \
    -d '{"user": {"id": "alice", "require_mfa": true}, "first_factor_amr": ["pwd"]}' \
    %s mfa.v1.MFAService/RequireMFA

`, try, grpcurlTransport(cfg.TLS), key, shellWord(reachable(addresses.GRPC)))
	return out.String()
}

// consoleCommand repeats what a command needs in order to find this server.
func (c *serveCmd) consoleCommand(cfg *config.Config, address string) string {
	command := "mfad console"
	if c.Dev {
		command += " --dev"
	}
	if c.Config != "" {
		command += " --config " + shellWord(c.Config)
	}
	flags := c.flags()
	if dir := flags["data_dir"]; dir != "" {
		command += " --data-dir " + shellWord(dir)
	}
	if flags["listen"] != "" {
		command += " --server " + shellWord(reachable(address))
	}
	if len(cfg.Tenants) > 1 {
		command += " --tenant NAME"
	}
	return command
}

func grpcurlTransport(files *config.TLS) string {
	switch {
	case files == nil:
		return "-plaintext "
	case files.ClientCAFile == "":
		return "-cacert " + shellWord(files.CertFile) + " "
	default:
		return "-cacert " + shellWord(files.CertFile) + ` -cert "$MFAD_CLIENT_CERT" -key "$MFAD_CLIENT_KEY" `
	}
}

var plainWord = regexp.MustCompile(`^[\w./:-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
