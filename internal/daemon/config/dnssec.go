package config

import (
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// DNSSEC is the [dnssec] table.
type DNSSEC struct {
	Validate            bool
	TrustAnchorFile     string // empty for the built-in anchors
	TrustAnchorPosition Position
	Insecure            []wire.Name
	NoAggressive        []wire.Name
	ValidationTime      time.Time // zero for the clock
}

func (s *DNSSEC) keys() []key {
	return []key{
		setting("validate", NewCache, &s.Validate, boolean).byDefault("true").fingerprinted(s.describeValidate),
		setting("trust_anchor_file", NewCache, &s.TrustAnchorFile, filePath).defaultMeans("built in").
			located(&s.TrustAnchorPosition).fingerprinted(s.describeAnchors),
		list("insecure", NewCache, &s.Insecure, quoted(parseZoneName)).fingerprinted(s.describeInsecure),
		list("no_aggressive", NewCache, &s.NoAggressive, quoted(parseZoneName)).fingerprinted(s.describeNoAggressive),
		setting("validation_time", NewCache, &s.ValidationTime, instant).defaultMeans("the clock").fingerprinted(s.describeTime),
	}
}
