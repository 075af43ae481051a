#pragma once

#include <string_view>

#include "config_value.hpp"
#include "mcdatad/app/config.hpp"
#include "mcdatad/sip/uri.hpp"

namespace mcdatad::app {

// Each of these may rely on what the earlier ones have put in `config`.
void read_port(const ConfigValue& port, Config& config);
void read_cores(const ConfigValue& cores, Config& config);
void read_ipconn(const ConfigValue& ipconn, datapath::RelaySettings& relay);
// Needs [port], sip.trusted and sip.peers.
sip::Route read_route(const ConfigValue& next_hops, const Config& config);
void read_mcdata(const ConfigValue& mcdata, Config& config);
// Needs [port], [cores], [sip], [identity], [state] and [tls]. `home` is the folder of the configuration.
void read_files(const ConfigValue& root, const std::filesystem::path& home, Config& config);
// Needs all that `read_files` does, and [files].
void read_msrp(const ConfigValue& table, Config& config);
void read_remotes(const ConfigValue& remotes, Config& config);

inline constexpr Millis second = 1000;
inline constexpr Millis minute = 60 * second;
inline constexpr Millis hour = 60 * minute;
inline constexpr Millis month = 31 * (24 * hour);

// One that is fit for a Request-URI or a Route, as views into the value's text.
sip::Uri read_sip_uri(const ConfigValue& value, std::string_view example);

// Fails at `value` unless one of our addresses can speak to `address`, a single host.
void require_reachable_host(const ConfigValue& value, const IpAddress& address, const Config& config);

}  // namespace mcdatad::app
