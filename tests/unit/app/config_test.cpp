#include "mcdatad/app/config.hpp"

#include <gtest/gtest.h>

#include <cstdlib>
#include <fstream>
#include <map>

#include "mcdatad/base/input_error.hpp"

namespace mcdatad::app {
namespace {

namespace fs = std::filesystem;
using Strings = std::vector<std::string>;

// Dotted keys and their TOML values. An empty value removes the key.
using Changes = std::map<std::string, std::string>;

const Changes minimal{
    {"port.device", R"("net_af_packet0,iface=wire0")"},
    {"port.addresses", R"(["192.0.2.1/24"])"},
    {"cores.workers", "[1]"},
    {"sip.next_hops", R"(["sip:192.0.2.2;transport=udp"])"},
    {"sip.trusted", R"(["192.0.2.2"])"},
    {"mcdata.originating_psi", R"("sip:o@example.org")"},
    {"mcdata.controlling_psi", R"("sip:c@example.org")"},
    {"mcdata.terminating_psi", R"("sip:t@example.org")"},
    {"mcdata.site", R"("site")"},
};
const Changes::value_type dual_stack{"port.addresses", R"(["192.0.2.1/24", "2001:db8::1/64"])"};

Changes with_tls(Changes changes) {
    changes.insert({{"tls.certificate", "'cert.pem'"}, {"tls.key", "'key.pem'"}});
    return changes;
}

class ConfigTest : public testing::Test {
protected:
    void SetUp() override {
        std::string name = fs::temp_directory_path() / "mcdatad-config-XXXXXX";
        ASSERT_NE(mkdtemp(name.data()), nullptr);
        folder = name;
        file = folder / "m.toml";
        for (const char* pem : {"cert.pem", "key.pem", "ca.pem"}) {
            std::ofstream(folder / pem) << "PEM\n";
        }
    }
    void TearDown() override { fs::remove_all(folder); }

    // The changed keys come first, in sorted order, so the first is on line 1.
    static std::string text_with(const Changes& changes) {
        std::string text;
        const auto add = [&](const std::string& key, const std::string& value) {
            text.append(key).append(" = ").append(value).append("\n");
        };
        for (const auto& [key, value] : changes) {
            if (!value.empty()) {
                add(key, value);
            }
        }
        for (const auto& [key, value] : minimal) {
            if (!changes.contains(key)) {
                add(key, value);
            }
        }
        return text;
    }

    Config read_text(const std::string& text) {
        std::ofstream(file) << text;
        warnings.clear();
        Config config = read_config(file, warnings);
        for (std::string& warning : warnings) {
            warning = after_file_name(warning);
        }
        return config;
    }
    Config read(const Changes& changes) { return read_text(text_with(changes)); }

    std::string error_of(const std::string& text) {
        try {
            read_text(text);
        } catch (const InputError& error) {
            return after_file_name(error.what());
        }
        return "no error";
    }

    std::string after_file_name(const std::string& message) const {
        EXPECT_TRUE(message.starts_with(file.string() + ':')) << message;
        return message.substr(file.string().size() + 1);
    }

    fs::path folder;
    fs::path file;
    Strings warnings;
};

TEST_F(ConfigTest, ReadsTheExample) {
    const fs::path examples = fs::path(MCDATAD_SOURCE_DIR) / "examples";
    const Config config = read_config(fs::relative(examples / "mcdatad.toml"), warnings);
    EXPECT_EQ(warnings, Strings{});
    EXPECT_TRUE(config.site.is_absolute());
    EXPECT_TRUE(fs::equivalent(config.site, examples / "site"));
    EXPECT_EQ(config.port.device, "net_af_packet0,iface=wire0");
    EXPECT_EQ(config.service.originating_psi, "sip:mcdata@example.org");
    EXPECT_EQ(config.service.controlling_psi, "sip:mcdata-controlling@example.org");
    EXPECT_EQ(config.service.terminating_psi, "sip:mcdata-terminating@example.org");
}

TEST_F(ConfigTest, EachNumberReachesItsSettingAndKeepsToItsRange) {
    struct Case {
        std::string key;
        std::uint64_t (*get)(const Config&);
        std::int64_t fallback, min, max;
        bool is_duration = false;
    };
    constexpr std::int64_t day = 86'400'000;
    constexpr std::int64_t tebibyte = std::int64_t{1} << 40U;
#define SETTING(member) [](const Config& c) -> std::uint64_t { return c.member; }
    const std::vector<Case> cases{
        {"port.mtu", SETTING(port.mtu), 1500, 576, 9000},
        {"port.vlan", SETTING(port.vlan.value_or(0)), 0, 1, 4094},
        {"port.dscp", SETTING(port.dscp), 0, 0, 63},
        {"port.descriptors", SETTING(port.descriptors), 2048, 64, 16384},
        {"port.kernel_frame_rate", SETTING(port.kernel_frame_rate), 200'000, 1, 100'000'000},
        {"port.reassemblies", SETTING(port.reassemblies), 256, 1, 16384},
        {"port.reassembly_timeout", SETTING(port.reassembly_timeout), 2000, 1, 60'000, true},
        {"ipconn.first_port", SETTING(relay.first_port), 20'000, 1024, 29'998},
        {"ipconn.last_port", SETTING(relay.last_port), 29'999, 20'001, 65'535},
        {"ipconn.port_rest", SETTING(relay.port_rest), 30'000, 1000, 3'600'000, true},
        {"ipconn.datagram_rate", SETTING(relay.datagram_rate), 100'000, 1, 100'000'000},
        {"ipconn.reassemblies", SETTING(relay.reassemblies), 64, 1, 16384},
        {"ipconn.dscp", SETTING(relay.dscp), 0, 0, 63},
        {"cores.control", SETTING(cores.control), 0, 0, 1023},
        {"sip.port", SETTING(service.sip.port), 5060, 1, 65535},
        {"sip.tls_port", SETTING(service.sip.tls_port), 5061, 1, 65535},
        {"sip.window", SETTING(service.sip.window), 256, 1, 1 << 22},
        {"sip.window_hold", SETTING(service.sip.window_hold), 100, 1, 60'000, true},
        {"sip.probe_interval", SETTING(service.sip.probe_interval), 1000, 1, 3'600'000, true},
        {"sip.max_connections", SETTING(streams.max_connections), 512, 1, 65536},
        {"sip.message_timeout", SETTING(streams.message_timeout), 10'000, 1, 3'600'000, true},
        {"sip.idle_timeout", SETTING(streams.idle_timeout), 600'000, 1, 86'400'000, true},
        {"sip.keepalive_interval", SETTING(streams.keepalive_interval), 30'000, 1, 3'600'000, true},
        {"timers.t1", SETTING(service.sip.timers.t1), 500, 1, 4000, true},
        {"timers.t2", SETTING(service.sip.timers.t2), 4000, 500, 60'000, true},
        {"timers.drain", SETTING(drain), 5000, 0, 3'600'000, true},
        {"limits.remembered_requests", SETTING(service.sip.capacity.remembered_requests), 1 << 21, 64,
         1 << 27},
        {"limits.messages", SETTING(service.sip.capacity.messages), 1 << 15, 64, 1 << 22},
        {"limits.copies", SETTING(service.sip.capacity.copies), 1 << 19, 64, 1 << 22},
        {"limits.backlog", SETTING(service.sip.capacity.backlog), 1 << 16, 1, 1 << 22},
        {"limits.sender_rate", SETTING(service.sender_rate), 2000, 0, 100'000'000},
        {"limits.sender_burst", SETTING(service.sender_burst), 10'000, 1, 3'600'000, true},
        {"limits.correlations", SETTING(service.dispositions.correlations), 1 << 19, 1, 1 << 27},
        {"limits.original_bytes", SETTING(service.dispositions.original_bytes), 1 << 26, 1 << 16, tebibyte},
        {"limits.aggregates", SETTING(service.dispositions.aggregates), 4096, 1, 1 << 20},
        {"limits.guests", SETTING(service.guests), 1 << 18, 0, 1 << 24},
        {"limits.subscriptions", SETTING(control.subscriptions), 1 << 20, 0, 1 << 26},
        {"timers.tdp1", SETTING(control.hold.tdp1), 60'000, 0, day, true},
        {"timers.tdc1", SETTING(service.dispositions.tdc1), 5000, 0, day, true},
        {"timers.correlation", SETTING(service.dispositions.lifetime), day, 1, 31 * day, true},
        {"sessions.max", SETTING(control.sessions.max), 65536, 0, 1 << 22},
        {"sessions.max_legs", SETTING(control.sessions.max_legs), 262144, 0, 1 << 24},
        {"sessions.per_user", SETTING(control.sessions.per_user), 1024, 1, 1 << 22},
        {"sessions.ring", SETTING(control.sessions.ring), 60'000, 1, 3'600'000, true},
        {"sessions.queue", SETTING(control.sessions.queue), 256, 0, 4096},
        {"sessions.queue_age", SETTING(control.sessions.queue_age), 120'000, 1, 3'600'000, true},
        {"sessions.release_after", SETTING(control.sessions.release_after), 0, 0, 31 * day, true},
        {"sessions.extensions", SETTING(control.sessions.extensions), 1, 0, 1000},
        {"sessions.stored", SETTING(control.sessions.stored), 100'000, 0, 10'000'000},
        {"sessions.stored_per_user", SETTING(control.sessions.stored_per_user), 100, 0, 10'000},
        {"hold.retry", SETTING(control.hold.retry), 60'000, 1, day, true},
        {"hold.max_age", SETTING(control.hold.max_age), day, 1, 31 * day, true},
        {"hold.redeliveries", SETTING(control.hold.redeliveries), 3, 0, 1000},
        {"hold.copies", SETTING(control.hold.copies), 1'000'000, 0, 100'000'000},
        {"hold.copies_per_user", SETTING(control.hold.copies_per_user), 1000, 0, 10'000},
        {"hold.bytes", SETTING(control.hold.bytes), 1 << 28, 0, tebibyte},
        {"timers.tdc3", SETTING(control.files.tdc3), 15'000, 0, day, true},
        {"cores.files", SETTING(media.cpu), 0, 0, 1023},
        {"files.timeout", SETTING(media.timeout), 30'000, 100, 3'600'000, true},
        {"files.min_rate", SETTING(media.min_rate), 1024, 0, 1'000'000'000},
        {"files.max_connections", SETTING(media.max_connections), 256, 1, 16384},
        {"files.max_connections_per_source", SETTING(media.max_connections_per_source), 64, 1, 16384},
        {"files.frame_rate", SETTING(port.files_frame_rate), 500'000, 1, 100'000'000},
    };
#undef SETTING
    for (const Case& c : cases) {
        SCOPED_TRACE(c.key);
        const auto set_to = [&](std::int64_t value) {
            const std::string number = std::to_string(value);
            return Changes{{c.key, c.is_duration ? '"' + number + "ms\"" : number}};
        };
        EXPECT_EQ(c.get(read({})), c.fallback);
        EXPECT_EQ(c.get(read(set_to(c.min))), c.min);
        EXPECT_EQ(c.get(read(set_to(c.max))), c.max);
        for (const std::int64_t outside : {c.min - 1, c.max + 1}) {
            const std::string error = error_of(text_with(set_to(outside)));
            EXPECT_TRUE(error.starts_with("1: ") && error.find(c.key) != std::string::npos) << error;
        }
    }
}

TEST_F(ConfigTest, ReadsDurationUnits) {
    for (const auto& [text, millis] : std::map<std::string, Millis>{
             {"500ms", 500}, {"5s", 5000}, {"5 s", 5000}, {"2m", 120'000}, {"1h", 3'600'000}}) {
        EXPECT_EQ(read({{"timers.drain", '"' + text + '"'}}).drain, millis) << text;
    }
}

TEST_F(ConfigTest, HoldRetryFollowsTdp1UnlessTold) {
    EXPECT_EQ(read({{"timers.tdp1", "'7s'"}}).control.hold.retry, 7000);
    EXPECT_EQ(read({{"timers.tdp1", "'0s'"}}).control.hold.retry, 1000);
    EXPECT_EQ(read({{"timers.tdp1", "'7s'"}, {"hold.retry", "'2s'"}}).control.hold.retry, 2000);
}

TEST_F(ConfigTest, TheSessionIntervalIsInSecondsAndNoShorterThanItsLeast) {
    const Config config = read({{"sessions.expires", "'2m'"}, {"sessions.min_expires", "'5s'"}});
    EXPECT_EQ(config.control.sessions.interval, 120);
    EXPECT_EQ(config.control.sessions.least_interval, 5);
    EXPECT_THROW(read({{"sessions.expires", "'89s'"}}), InputError);
    EXPECT_THROW(read({{"sessions.min_expires", "'31m'"}}), InputError);
}

TEST_F(ConfigTest, ReadsIdentityStateAndAggregation) {
    const Config plain = read({});
    EXPECT_TRUE(plain.identity.keys.empty());
    EXPECT_TRUE(plain.state.empty());
    EXPECT_FALSE(plain.service.dispositions.aggregate);

    const Config config = read({{"identity.issuer", "'https://idms.example.org'"},
                                {"identity.keys", "['cert.pem', 'ca.pem']"},
                                {"state.directory", "'absent'"},
                                {"mcdata.aggregate_dispositions", "true"}});
    EXPECT_EQ(warnings, Strings{});
    EXPECT_EQ(config.identity.issuer, "https://idms.example.org");
    EXPECT_EQ(config.identity.keys, (std::vector{folder / "cert.pem", folder / "ca.pem"}));
    EXPECT_EQ(config.state, folder / "absent");
    EXPECT_TRUE(config.service.dispositions.aggregate);
}

TEST_F(ConfigTest, KeysWithoutAnIssuerAreNotUsed) {
    EXPECT_TRUE(read({{"identity.keys", "['cert.pem']"}}).identity.keys.empty());
}

TEST_F(ConfigTest, DeviceDecidesDefaults) {
    struct Case {
        std::string device;
        bool hugepages, tap, sleep;
    };
    for (const Case& c : std::vector<Case>{{"0000:3b:00.0", true, true, false},
                                           {"3B:00.1,rxq_cqe_comp_en=0", true, true, false},
                                           {"net_af_xdp0,iface=eth1", false, true, false},
                                           {"net_memif0,role=server", false, false, false},
                                           {"net_null", false, false, false},
                                           {"kernel", false, true, true}}) {
        SCOPED_TRACE(c.device);
        const Config config = read({{"port.device", '"' + c.device + '"'}});
        EXPECT_EQ(config.port.device, c.device);
        EXPECT_EQ(config.port.hugepages, c.hugepages);
        EXPECT_EQ(config.port.tap, c.tap);
        EXPECT_EQ(config.cores.sleep_when_idle, c.sleep);
    }
}

TEST_F(ConfigTest, SleepsOnlyWhenWorkersShareACpuUnlessTold) {
    EXPECT_TRUE(read({{"cores.workers", "[1, 1]"}}).cores.sleep_when_idle);
    EXPECT_FALSE(read({{"cores.workers", "[0, 1]"}}).cores.sleep_when_idle);
    EXPECT_FALSE(read({{"cores.workers", "[1, 1]"}, {"cores.idle", "'poll'"}}).cores.sleep_when_idle);
    EXPECT_TRUE(read({{"cores.idle", "'sleep'"}}).cores.sleep_when_idle);
}

TEST_F(ConfigTest, ReadsListsChoicesAndPaths) {
    const Config config = read({dual_stack,
                                {"port.hugepages", "true"},
                                {"port.eal_arguments", "['-n', '4']"},
                                {"port.neighbours", "[{address = '192.0.2.2', mac = '02:00:00:00:00:Ab'}]"},
                                {"port.tap_name", "'mc%d'"},
                                {"port.gateways", "['192.0.2.254', 'fe80::1']"},
                                {"cores.workers", "[3, 2]"},
                                {"sip.peers", "['198.51.100.0/24']"},
                                {"mcdata.dialect", "'rel19'"},
                                {"mcdata.site", "'/srv/site'"},
                                {"tls.certificate", "'cert.pem'"},
                                {"tls.key", "'key.pem'"},
                                {"tls.ca", "'ca.pem'"},
                                {"tls.client_certificates", "'required'"}});
    EXPECT_EQ(warnings, Strings{});
    EXPECT_EQ(config.service.sip.addresses.at(1).address.to_string(), "2001:db8::1");
    EXPECT_EQ(config.service.sip.addresses.at(1).length, 64);
    EXPECT_TRUE(config.port.hugepages);
    EXPECT_EQ(config.port.eal_arguments, (Strings{"-n", "4"}));
    EXPECT_EQ(config.port.neighbours.at(0).address.to_string(), "192.0.2.2");
    EXPECT_EQ(config.port.neighbours.at(0).mac, (MacAddress{2, 0, 0, 0, 0, 0xab}));
    EXPECT_EQ(config.tap.name, "mc%d");
    EXPECT_EQ(config.tap.gateways.at(1).to_string(), "fe80::1");
    EXPECT_EQ(config.cores.workers, (std::vector<unsigned>{3, 2}));
    EXPECT_EQ(config.service.trusted.at(0).length, 32);
    EXPECT_EQ(config.service.peers.at(0).address.to_string(), "198.51.100.0");
    EXPECT_EQ(config.service.dialect, service::Dialect::rel19);
    EXPECT_EQ(config.site, "/srv/site");
    EXPECT_EQ(config.streams.tls.certificate, folder / "cert.pem");
    EXPECT_EQ(config.streams.tls.key, folder / "key.pem");
    EXPECT_EQ(config.streams.tls.ca, folder / "ca.pem");
    EXPECT_EQ(config.streams.tls.client_certificates, host::TlsSettings::ClientCertificates::required);
}

TEST_F(ConfigTest, ReadsNextHops) {
    struct Case {
        std::string uri, endpoint;
        std::optional<Transport> transport;
        std::string host;
        bool is_route = false;
    };
    for (const Case& c : std::vector<Case>{
             {"sip:192.0.2.2", "192.0.2.2:5060", std::nullopt, "192.0.2.2"},
             {"sip:192.0.2.2:5070;Transport=UDP", "192.0.2.2:5070", Transport::udp, "192.0.2.2"},
             {"sip:192.0.2.2;transport=tcp;lr", "192.0.2.2:5060", Transport::tcp, "192.0.2.2", true},
             {"sip:192.0.2.2;transport=tls", "192.0.2.2:5061", Transport::tls, "192.0.2.2"},
             {"sips:[2001:db8::2]", "[2001:db8::2]:5061", Transport::tls, "2001:db8::2"},
             {"sips:192.0.2.2;transport=tcp", "192.0.2.2:5061", Transport::tls, "192.0.2.2"},
             {"sips:localhost;maddr=192.0.2.9", "192.0.2.9:5061", Transport::tls, "localhost"}}) {
        SCOPED_TRACE(c.uri);
        const Config config = read({dual_stack, {"sip.next_hops", "['" + c.uri + "']"}});
        const sip::NextHop& hop = config.service.sip.routes.at(0).at(0);
        EXPECT_EQ(hop.endpoint.to_string(), c.endpoint);
        EXPECT_EQ(hop.transport, c.transport);
        EXPECT_EQ(hop.host, c.host);
        EXPECT_EQ(hop.route, c.is_route ? c.uri : "");
    }
}

TEST_F(ConfigTest, ResolvesANameToOurFamily) {
    const Config config = read({{"port.device", "'kernel'"},
                                {"port.addresses", "['127.0.0.2']"},
                                {"sip.next_hops", "['sip:localhost']"}});
    EXPECT_EQ(config.service.sip.routes.at(0).at(0).endpoint.to_string(), "127.0.0.1:5060");
}

TEST_F(ConfigTest, ReadsRemoteFunctions) {
    const Config config = read_text(text_with({}) + R"(
        [[remote]]
        role = "controlling"
        psi = "sip:c@south.example.org"
        groups = ["sip:z@Example.ORG", "sip:a@example.org;x=1", "*@South.Example.org"]
        [[remote]]
        role = "terminating"
        psi = "sip:t@south.example.org"
        next_hops = ["sip:192.0.2.2:5070", "sip:192.0.2.2:5080"]
        users = ["*"])");
    using Role = directory::RemoteFunction::Role;
    ASSERT_EQ(config.remotes.size(), 2);
    const auto& controlling = config.remotes[0];
    EXPECT_EQ(controlling.role, Role::controlling);
    EXPECT_EQ(controlling.psi, "sip:c@south.example.org");
    EXPECT_EQ(controlling.route, 0);
    EXPECT_EQ(controlling.groups.identities, (Strings{"sip:a@example.org", "sip:z@example.org"}));
    EXPECT_EQ(controlling.groups.domains, Strings{"south.example.org"});
    EXPECT_FALSE(controlling.groups.everyone || controlling.users.everyone);
    const auto& terminating = config.remotes[1];
    EXPECT_EQ(terminating.role, Role::terminating);
    EXPECT_TRUE(terminating.users.everyone);
    EXPECT_EQ(terminating.route, 1);
    EXPECT_EQ(config.service.sip.routes.at(1).at(1).endpoint.port, 5080);
}

TEST_F(ConfigTest, TheFilesUrlGivesThePathAndWhereToListen) {
    const auto endpoints = [](const Config& config) {
        Strings texts;
        for (const Endpoint& endpoint : config.media.listen) {
            texts.push_back(endpoint.to_string());
        }
        return texts;
    };
    Config config = read(with_tls({dual_stack, {"files.url", "'https://[2001:db8::1]:8443/a/b/'"}}));
    EXPECT_EQ(config.service.files_url, "https://[2001:db8::1]:8443/a/b");
    EXPECT_EQ(config.media.path, "/a/b");
    EXPECT_EQ(endpoints(config), (Strings{"192.0.2.1:8443", "[2001:db8::1]:8443"}));
    EXPECT_EQ(config.media.directory, folder / "files");
    EXPECT_TRUE(config.media.listens_on_port);
    EXPECT_EQ(config.port.files_port, 8443);
    EXPECT_EQ(config.tap.files_port, 8443);

    config = read(with_tls(
        {{"files.url", "'https://example.org'"}, {"state.directory", "'s'"}, {"cores.control", "3"}}));
    EXPECT_EQ(config.media.path, "");
    EXPECT_EQ(endpoints(config), Strings{"192.0.2.1:443"});
    EXPECT_EQ(config.media.directory, folder / "s/files");
    EXPECT_EQ(config.media.cpu, 3U);

    config = read(with_tls(
        {{"files.url", "'https://example.org'"}, {"files.listen", "'127.0.0.1:81'"}, {"port.tap", "false"}}));
    EXPECT_EQ(endpoints(config), Strings{"127.0.0.1:81"});
    EXPECT_FALSE(config.media.listens_on_port);
}

TEST_F(ConfigTest, RefusesStorageThatCouldNotBeServed) {
    const Changes::value_type url{"files.url", "'https://h/f'"};
    std::vector<std::pair<Changes, std::string>> cases{
        {{url}, "needs tls.certificate"},
        {{{"files.directory", "'f'"}}, "files.url"},
        {with_tls({{"files.url", "'https://h:5061/f'"}}), "a port other than"},
        {with_tls({url, {"files.listen", "'8443'"}}), "an address and a port"},
        {with_tls({url, {"port.tap", "false"}}), "port.tap is off"},
        {with_tls({url, {"files.directory", "'s/'"}, {"state.directory", "'s'"}}),
         "other than state.directory"},
        {with_tls({url, {"files.directory", "'key.pem'"}}), "is not a folder"},
    };
    for (const char* bad :
         {"'http://h/f'", "'https:///f'", "'https://h:0/f'", "'https://h:65536'", "'https://h:'",
          "'https://u@h/f'", "'https://h/f?q'", "'https://h/a b'", "'https://h/f/..'", "'https://h//f'"}) {
        cases.emplace_back(with_tls({{"files.url", bad}}), "a URL such as");
    }
    for (const auto& [changes, cause] : cases) {
        const std::string error = error_of(text_with(changes));
        EXPECT_NE(error.find(cause), std::string::npos) << text_with(changes) << error;
    }
}

TEST_F(ConfigTest, MsrpNeedsNoKeyButAKernel) {
    Config config = read({dual_stack});
    const media::MsrpSettings& msrp = config.msrp;
    EXPECT_EQ(msrp.addresses.size(), 2U);
    EXPECT_EQ(std::tie(msrp.port.number, msrp.tls_port.number, msrp.directory), std::tuple(2855, 2856, ""));
    EXPECT_TRUE(msrp.port.is_default && msrp.tls_port.is_default && msrp.is_directory_default);
    EXPECT_TRUE(config.port.msrp_ports == msrp.own_ports && config.tap.msrp_ports == msrp.own_ports);

    EXPECT_EQ(read({{"state.directory", "'s'"}, {"sip.port", "2855"}}).msrp.directory, folder / "s/spool");
    EXPECT_EQ(read(with_tls({{"state.directory", "'s'"},
                             {"files.url", "'https://h'"},
                             {"files.directory", "'s/spool'"}}))
                  .msrp.directory,
              folder / "s/spool-msrp");
    EXPECT_TRUE(read({{"port.tap", "false"}}).msrp.addresses.empty());

    config = read({{"msrp.port", "7"},
                   {"msrp.tls_port", "0"},
                   {"msrp.directory", "'d'"},
                   {"msrp.quota", "9"},
                   {"msrp.timeout", "'2s'"},
                   {"msrp.min_rate", "3"},
                   {"msrp.max_connections", "4"},
                   {"msrp.max_connections_per_source", "5"}});
    EXPECT_EQ(std::tie(msrp.port.number, msrp.tls_port.number, msrp.directory, msrp.quota, msrp.timeout,
                       msrp.min_rate, msrp.max_connections, msrp.max_connections_per_source),
              std::tuple(7, 0, folder / "d", 9U, 2000U, 3U, 4U, 5U));
    EXPECT_FALSE(msrp.port.is_default || msrp.tls_port.is_default || msrp.is_directory_default);
}

TEST_F(ConfigTest, RefusesMsrpKeysThatClash) {
    const std::vector<std::pair<Changes, std::string>> cases{
        {{{"msrp.port", "5060"}}, "a port other than"},
        {with_tls({{"msrp.tls_port", "443"}, {"files.url", "'https://h'"}}), "a port other than"},
        {with_tls({{"msrp.port", "2856"}}), "different ports"},
        {{{"msrp.directory", "'s/'"}, {"state.directory", "'s'"}}, "a folder other than"},
        {{{"msrp.directory", "'key.pem'"}}, "is not a folder"},
        {{{"msrp.max_connections", "0"}}, "msrp.max_connections"},
    };
    for (const auto& [changes, cause] : cases) {
        const std::string error = error_of(text_with(changes));
        EXPECT_NE(error.find(cause), std::string::npos) << text_with(changes) << error;
    }
}

TEST_F(ConfigTest, WarnsOnceOfEachOddity) {
    const Changes::value_type neighbour{"port.neighbours",
                                        "[{address='192.0.2.2', mac='02:00:00:00:00:02'}]"};
    const std::vector<std::pair<Changes, std::string>> cases{
        {{{"cores.workers", "[0]"}}, "1: cores.workers: CPU 0 is named twice"},
        {{{"cores.workers", "[2, 2, 2]"}}, "1: cores.workers: CPU 2 is named twice"},
        {{{"sip.next_hops", "['sip:192.0.2.3']"}}, "1: sip.next_hops: 192.0.2.3 is in neither"},
        {{{"port.tap", "false"}}, "9: sip.next_hops: port.tap is off and port.neighbours has no MAC"},
        {{neighbour, {"port.tap", "false"}, {"sip.next_hops", "['sip:192.0.2.2']"}},
         "3: sip.next_hops: port.tap is off, so large"},
        {{{"state", "{}"}}, "1: state: has no directory"},
        {{{"identity.issuer", "'x'"}}, "1: identity: needs both issuer and keys"},
        {{{"identity.keys", "['cert.pem']"}}, "1: identity: needs both issuer and keys"},
        {with_tls({{"files.url", "'https://192.0.2.1/files'"}}), "1: files.url: without [identity]"},
        {{{"cores.files", "1"}}, "1: cores.files: CPU 1 has a worker"},
        {{{"admin.socket", "'s'"}, {"admin.listen", "'127.0.0.1:9560'"}}, "1: admin: has no effect"},
    };
    for (const auto& [changes, start] : cases) {
        read(changes);
        ASSERT_EQ(warnings.size(), 1) << start;
        EXPECT_EQ(warnings[0].substr(0, start.size()), start);
    }
    for (const Changes& quiet : std::vector<Changes>{
             {{"timers.tdp1", "'60s'"}, {"timers.tdc1", "'5s'"}, {"timers.tdc3", "'15s'"}},
             {{"sip.trusted", "[]"}, {"sip.peers", "['192.0.2.0/24']"}},
             {neighbour, {"port.tap", "false"}},
             {{"port.device", "'kernel'"}, {"port.tap", "false"}, {"sip.next_hops", "['sips:192.0.2.2']"}}}) {
        read(quiet);
        EXPECT_EQ(warnings, Strings{});
    }
}

TEST_F(ConfigTest, RefusesBadValues) {
    struct Case {
        std::string key, value, cause;
    };
    const std::vector<Case> cases{
        {"port.device", "'eth0'", "a PCI address"},
        {"port.device", "'0000:3b:00.8'", "a PCI address"},
        {"port.device", "'kernel,x=1'", "a PCI address"},
        {"port.device", R"("net_null0,\u0000")", "a PCI address"},
        {"port.addresses", "'192.0.2.1/24'", "a list of 1 to 8 IP addresses"},
        {"port.addresses", "[]", "found an empty list"},
        {"port.addresses", "[1, 2, 3, 4, 5, 6, 7, 8, 9]", "found a list of 9"},
        {"port.addresses", "['192.0.2.1']", "with a prefix length"},
        {"port.addresses", "['192.0.2.1/33']", "with a prefix length"},
        {"port.addresses", "['0.0.0.0/0']", "one host"},
        {"port.addresses", "['::/64']", "one host"},
        {"port.addresses", "['239.1.1.1/24']", "one host"},
        {"port.addresses", "['ff02::1/64']", "one host"},
        {"port.addresses", "['192.0.2.1/24', '192.0.2.1/25']", "listed twice"},
        {"port.hugepages", "'yes'", R"(expected true or false, found "yes")"},
        {"port.mtu", "1500.0", "found a floating-point number"},
        {"port.descriptors", "1000", "a power of two"},
        {"port.tap_name", "'sixteen-letters0'", "interface name"},
        {"port.tap_name", "'a%d%d'", "interface name"},
        {"port.tap_name", "'a/b'", "interface name"},
        {"port.gateways", "['198.51.100.1']", "on a subnet"},
        {"port.gateways", "['192.0.2.1']", "not one of port.addresses"},
        {"port.gateways", "['192.0.2.8', '192.0.2.9']", "at most one"},
        {"port.gateways", "['fe80::1']", "needs an IPv6 address"},
        {"cores.workers", "[-1]", "from 0 to 1023"},
        {"cores.idle", "'spin'", R"(expected "poll" or "sleep")"},
        {"sip.trusted", "['all']", "an IP address or a network"},
        {"sip.next_hops", "['192.0.2.2:5060']", "a sip: or sips: URI"},
        {"sip.next_hops", "['sip:192.0.2.2:0']", "a port from 1"},
        {"sip.next_hops", "['sip:192.0.2.2?a=b']", "no ?headers"},
        {"sip.next_hops", "['sip:192.0.2.2;transport=sctp']", "transport=udp, tcp or tls"},
        {"sip.next_hops", "['sips:192.0.2.2;transport=udp']", "on a sips: URI"},
        {"sip.next_hops", "['sip:192.0.2']", "neither an IP address nor a host name"},
        {"sip.next_hops", "['sip:192.0.2.010']", "neither an IP address nor a host name"},
        {"sip.next_hops", "['sip:192.0.2.2;maddr']", "neither an IP address nor a host name"},
        {"sip.next_hops", "['sip:192.0.2.2;maddr=224.0.1.75']", "one host"},
        {"sip.next_hops", "['sip:[2001:db8::2]']", "needs an IPv6 address"},
        {"mcdata.originating_psi", "'tel:+15550100'", "a sip: or sips: URI"},
        {"mcdata.originating_psi", "'sip:" + std::string(512, 'a') + "@b'", "at most 512 bytes"},
        {"mcdata.terminating_psi", "'SIP:c@EXAMPLE.org;x'", "differs from mcdata.controlling_psi"},
        {"mcdata.site", "''", "a path"},
        {"mcdata.aggregate_dispositions", "1", "true or false"},
        {"timers.drain", "5", R"(a duration from "0s" to "1h")"},
        {"timers.drain", "'5'", "a duration"},
        {"timers.drain", "'1.5s'", "a duration"},
        {"timers.drain", "'18446744073709551617s'", "a duration"},
        {"timers.tdp1", "00:01:00", "found a date or time"},
        {"tls.ca", "'absent.pem'", "No such file"},
        {"tls.ca", "'.'", "a PEM file"},
        {"identity.keys", "[1]", "a path"},
        {"identity.keys", "['absent.pem']", "No such file"},
        {"identity.keys", "[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17]",
         "found a list of 17"},
        {"identity.issuer", "1", "a string"},
        {"state.directory", "''", "a path"},
        {"admin.listen", "9560", "a string"},
        {"limits", "1", "a table"},
        {"remote", "{role = 'controlling'}", "[[remote]] tables"},
    };
    for (const Case& c : cases) {
        const std::string error = error_of(text_with({{c.key, c.value}}));
        EXPECT_TRUE(error.starts_with("1: " + c.key + ": ") && error.find(c.cause) != std::string::npos)
            << c.key << " = " << c.value << " gave " << error;
    }
}

TEST_F(ConfigTest, RefusesBadCombinationsAndKeys) {
    const auto remote = [](const std::string& keys) {
        return Changes{{"remote", "[{role = 'terminating', " + keys + "}]"}};
    };
    const std::vector<std::pair<Changes, std::string>> cases{
        {{dual_stack, {"port.mtu", "1279"}},
         "2: port.mtu: expected an integer from 1280 to 9000, found 1279"},
        {{{"port.tap", "false"}, {"sip.next_hops", "['sips:192.0.2.2']"}},
         "2: sip.next_hops: TCP and TLS need"},
        {{{"port.neighbours", "[{address = '192.0.2.2'}]"}}, "1: port.neighbours.mac: missing"},
        {{{"port.neighbours", "[{address = '192.0.2.2', mac = '01:00:5e:00:00:01'}]"}},
         "1: port.neighbours.mac: expected a unicast"},
        {{{"port.neighbours",
           "[{address = '192.0.2.2', mac = '02:00:00:00:00:01'}, {address = '192.0.2.2'}]"}},
         "1: port.neighbours.address: 192.0.2.2 is listed twice"},
        {{{"tls.certificate", "'cert.pem'"}}, "1: tls.key: missing"},
        {{{"tls.key", "'key.pem'"}}, "1: tls.certificate: missing"},
        {{{"tls.client_certificates", "'optional'"}}, "1: tls.ca: missing"},
        {{{"sip.tls_port", "5060"}, {"tls.certificate", "'cert.pem'"}, {"tls.key", "'key.pem'"}},
         "1: sip.tls_port: expected a port other than sip.port"},
        {remote("psi = 'sip:t@example.org'"), "1: remote.psi: expected a URI that differs"},
        {remote("psi = 'sip:r@b', groups = []"), "1: remote.groups: allowed only"},
        {remote("psi = 'sip:r@b', next_hops = []"), "1: remote.next_hops: expected a list of 1 to 8"},
        {remote("psi = 'sip:r@b', users = ['sip:*@b']"), "1: remote.users: expected a URI"},
        {remote("psi = 'sip:r@b', users = ['*@b:5060']"), "1: remote.users: expected a URI"},
        {remote("psi = 'sip:r@b', users = ['a@b']"), "1: remote.users: expected a URI"},
        {remote("psi = 'sip:r@b', user = []"), R"(1: remote.user: unknown key; did you mean "users"?)"},
        {{{"sip.windwo", "1"}}, R"(1: sip.windwo: unknown key; did you mean "window"?)"},
        {{{"sip.next_hop", "[]"}, {"sip.next_hops", ""}},
         R"(1: sip.next_hop: unknown key; did you mean "next_hops"?)"},
        {{{"core.workers", "[1]"}, {"cores.workers", ""}},
         R"(1: core: unknown table; did you mean "cores"?)"},
        {{{"logging.level", "1"}}, "1: logging: unknown table"},
        {{{"hold.maxage", "'1s'"}}, R"(1: hold.maxage: unknown key; did you mean "max_age"?)"},
        {{{"state.size", "1"}}, "1: state.size: unknown key"},
        {{{R"("a\u001bb")", "1"}}, R"(1: a\x1bb: unknown key)"},
    };
    for (const auto& [changes, start] : cases) {
        EXPECT_EQ(error_of(text_with(changes)).substr(0, start.size()), start);
    }
}

TEST_F(ConfigTest, NamesEachMissingKey) {
    for (const auto& [key, value] : minimal) {
        const std::string error = error_of(text_with({{key, ""}}));
        EXPECT_NE(error.find(key + ": missing; expected "), std::string::npos) << error;
    }
}

TEST_F(ConfigTest, NamesTheLineOfAListItem) {
    EXPECT_TRUE(error_of(text_with({{"cores.workers", "[\n1,\n'2',\n]"}})).starts_with("3: cores.workers: "));
}

TEST_F(ConfigTest, ShowsTheLineOfASyntaxError) {
    for (const std::string line : {"device = kernel", "a = 2", "[=", "é = 1", "site = “site”"}) {
        const std::string start = "2: not valid TOML at `" + line + "`: ";
        EXPECT_EQ(error_of("a = 1\n" + line + "\n").substr(0, start.size()), start);
    }
}

TEST_F(ConfigTest, RefusesAnAbsentFile) {
    EXPECT_THROW(read_config(folder / "absent.toml", warnings), InputError);
}

}  // namespace
}  // namespace mcdatad::app
