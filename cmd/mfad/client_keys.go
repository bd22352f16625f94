package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/secret"
	"github.com/mfad/mfad/internal/server"
)

// givenKey returns the key from --key-file or the variable, or none.
func (f *clientFlags) givenKey(variable string) (secret.String, error) {
	key := secret.String(strings.TrimSpace(os.Getenv(variable)))
	switch {
	case f.Tenant != "" && variable == "MFAD_API_KEY" && (key != "" || f.KeyFile != ""):
		// The key alone decides the tenant, so the command could act on another than the one named.
		return "", errors.New("--tenant picks a key from the configuration: drop it, or drop --key-file and MFAD_API_KEY")
	case f.KeyFile != "":
		return server.ReadKey(f.KeyFile)
	}
	return key, nil
}

func (f *clientFlags) adminKey(cfg *config.Config) (secret.String, error) {
	var names []string
	for _, tenant := range cfg.Tenants {
		names = append(names, tenant.Name)
	}
	at := slices.Index(names, f.Tenant)
	if f.Tenant == "" && (len(names) == 1 || server.UsesAPIKeyFile(cfg)) {
		at = 0
	}
	if at < 0 {
		return "", fmt.Errorf("--tenant must be one of the configuration's: %s", strings.Join(names, ", "))
	}
	if at == 0 && server.UsesAPIKeyFile(cfg) {
		return keyInDataDir(cfg, server.APIKeyFile, "MFAD_API_KEY")
	}
	for _, key := range cfg.Tenants[at].APIKeys {
		if key.Role == config.RoleAdmin {
			return key.Key, nil
		}
	}
	return "", fmt.Errorf("the tenant %s has no admin key in the configuration: pass --key-file, or set MFAD_API_KEY", names[at])
}

func operatorKey(cfg *config.Config) (secret.String, error) {
	switch {
	case cfg.OperatorKey != "":
		return cfg.OperatorKey, nil
	case cfg.DatabaseURL != "":
		return "", errors.New("with database_url no operator key is generated: set operator_key on the servers and here")
	}
	return keyInDataDir(cfg, server.OperatorKeyFile, "MFAD_OPERATOR_KEY")
}

func keyInDataDir(cfg *config.Config, name, variable string) (secret.String, error) {
	path := filepath.Join(cfg.DataDir, name)
	key, err := server.ReadKey(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("found no key in %s: pass the server's --config, --data-dir or --dev, pass --key-file, or set %s", path, variable)
	}
	return key, err
}
