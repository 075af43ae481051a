#include "mcdatad/host/kernel_link.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sched.h>

#include <boost/asio/io_context.hpp>
#include <functional>
#include <map>

#include "far_host.hpp"
#include "mcdatad/base/limits.hpp"
#include "mcdatad/host/carrier.hpp"
#include "mcdatad/host/stream_socket.hpp"
#include "network_namespace.hpp"

namespace mcdatad::host::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using testing::ThrowsMessage;

constexpr MacAddress our_mac{2, 0, 0, 0, 0, 1};
constexpr MacAddress mac_a{2, 0, 0, 0, 0, 0xa};
constexpr MacAddress mac_b{2, 0, 0, 0, 0, 0xb};
constexpr std::string_view test_ethertype = "\x88\xb5";
constexpr unsigned backlog_frames = 4096;
constexpr unsigned backlog_bytes = 8U << 20U;

IpAddress ip(std::string_view text) {
    return IpAddress::parse(text).value();
}

std::string frame(unsigned number, const MacAddress& to = {}, std::size_t size = 60) {
    std::string bytes =
        bytes_of(to) + bytes_of(our_mac) + std::string(test_ethertype) + std::to_string(number);
    bytes.resize(size, '.');
    return bytes;
}

// Plays two workers, and the hosts on the wire behind worker 0.
class KernelLinkTest : public testing::Test {
protected:
    using Cache = std::map<IpAddress, std::string>;

    void SetUp() override {
        if (const auto obstacle = enter_network_namespace()) {
            GTEST_SKIP() << *obstacle;
        }
    }

    void start(std::vector<IpAddress> gateways = {}) {
        settings.gateways = std::move(gateways);
        link.emplace(io, settings, addresses, our_mac, 1400, exchange, counters);
    }

    Mailbox& box(unsigned worker) { return exchange.box(exchange.control(), worker); }

    void fill(unsigned worker) {
        while (box(worker).post({MailKind::sip_in, {}, {}})) {
        }
    }

    void transmit(std::string_view bytes) {
        if (const auto address = solicited_address(bytes)) {
            ++solicitations[*address];
            if (const auto host = hosts.find(*address); host != hosts.end()) {
                link->to_kernel(answer(bytes, {host->first, host->second}));
            }
        } else if (bytes.substr(12, 2) == test_ethertype) {
            sent.emplace_back(bytes);
        } else if (bytes.substr(12, 2) == "\x08\x06") {
            arp_replies.emplace_back(bytes);
        }
    }

    void collect(unsigned worker) {
        while (const auto mail = box(worker).collect()) {
            if (mail->kind == MailKind::frame_out) {
                EXPECT_EQ(worker, 0U);
                transmit(mail->bytes);
            } else if (mail->kind == MailKind::neighbour && mail->bytes.empty()) {
                EXPECT_EQ(caches[worker].erase(mail->peer.remote.address), 1U);
            } else if (mail->kind == MailKind::neighbour) {
                caches[worker][mail->peer.remote.address] = mail->bytes;
                EXPECT_LE(caches[worker].size(), limits::neighbours);
            }
        }
    }

    // The deadline only keeps a failing test from hanging.
    bool run_until(const std::function<bool()>& done) {
        for (const Millis deadline = steady_now() + 20000; !done() && steady_now() < deadline;) {
            io.run_for(std::chrono::milliseconds(2));
            for (unsigned worker = 0; worker < exchange.workers(); ++worker) {
                if (!stalled[worker]) {
                    collect(worker);
                }
            }
        }
        return done();
    }

    bool workers_come_to_hold(const Cache& expected) {
        return run_until([&] { return caches[0] == expected && caches[1] == expected; });
    }
    bool workers_learn(std::string_view destination, const MacAddress& mac) {
        return workers_come_to_hold({{ip(destination), bytes_of(mac)}});
    }
    bool counter_reaches(Counter counter, std::uint64_t value) {
        return run_until([&] { return counters.get(counter) >= value; }) && counters.get(counter) == value;
    }

    // Lets the events of a new interface pass, since each of them prompts a review of every destination.
    void settle() {
        const Millis end = steady_now() + 1300;
        run_until([&] { return steady_now() >= end; });
    }

    void expect_delivery(std::string_view destination, std::string_view hop) {
        hosts[ip(hop)] = mac_a;
        link->resolve(ip(destination), frame(1));
        link->resolve(ip(destination), frame(2));
        ASSERT_TRUE(workers_learn(destination, mac_a));
        // As from a worker that had not yet read its mail.
        link->resolve(ip(destination), frame(3));
        collect(0);
        EXPECT_THAT(sent, ElementsAre(frame(1, mac_a), frame(2, mac_a), frame(3, mac_a)));
        EXPECT_EQ(solicitations.size(), 1U);
    }

    void expect_backlog_to_hold(unsigned count, std::size_t size) {
        start();
        hosts[ip("192.0.2.2")] = mac_a;
        for (unsigned number = 0; number < count + 10; ++number) {
            link->resolve(ip("192.0.2.2"), frame(number, {}, size));
        }
        ASSERT_TRUE(run_until([&] { return sent.size() >= count; }));
        for (unsigned number = 0; number < count; ++number) {
            ASSERT_EQ(sent[number], frame(number, mac_a, size));
        }
        // The room is free again.
        link->resolve(ip("192.0.2.2"), frame(count, {}, size));
        ASSERT_TRUE(run_until([&] { return sent.size() == count + 1; }));
        EXPECT_EQ(counters.get(Counter::drop_neighbour_backlog_full), 10U);
    }

    boost::asio::io_context io;
    Exchange exchange{2};
    Counters counters;
    TapSettings settings;
    std::vector<Prefix> addresses{{ip("192.0.2.1"), 24}, {ip("2001:db8::1"), 64}};
    std::optional<KernelLink> link;

    std::map<IpAddress, MacAddress> hosts;
    std::map<IpAddress, unsigned> solicitations;
    std::vector<std::string> sent;
    std::vector<std::string> arp_replies;
    std::array<Cache, 2> caches;
    std::array<bool, 2> stalled{};
};

TEST_F(KernelLinkTest, TheTapMirrorsThePortAndGoesWithTheLink) {
    start();
    EXPECT_EQ(link->name(), "mcdatad0");
    EXPECT_THAT(shell("ip address show mcdatad0"),
                AllOf(HasSubstr(",UP"), HasSubstr("mtu 1400"), HasSubstr("02:00:00:00:00:01"),
                      HasSubstr("192.0.2.1/24"), HasSubstr("2001:db8::1/64"), HasSubstr("fe80::ff:fe00:1/64"),
                      Not(HasSubstr("tentative"))));
    EXPECT_EQ(shell("cd /proc/sys/net && cat ipv4/conf/mcdatad0/arp_ignore ipv6/conf/mcdatad0/accept_ra"),
              "1\n0\n");
    link.reset();
    io.poll();
    EXPECT_THAT(shell("ip link"), Not(HasSubstr("mcdatad0")));
}

TEST_F(KernelLinkTest, CarrierFollowsTheInterface) {
    EXPECT_FALSE(has_carrier("mcdatad0"));
    start();
    EXPECT_TRUE(run_until([] { return has_carrier("mcdatad0"); }));
    shell("ip link set mcdatad0 down");
    EXPECT_FALSE(has_carrier("mcdatad0"));
}

TEST_F(KernelLinkTest, SetupErrorsSayWhatToDo) {
    const auto says = [](const char* advice) { return ThrowsMessage<std::runtime_error>(HasSubstr(advice)); };
    EXPECT_THAT([&] { start({ip("203.0.113.1")}); }, says("on the subnet of"));
    settings.name = "lo";
    EXPECT_THAT([&] { start(); }, says("choose another"));
    settings.name = "a-name-that-is-too-long";
    EXPECT_THAT([&] { start(); }, says("at most 15 bytes"));
}

TEST_F(KernelLinkTest, AMissingCapabilityIsNamed) {
    const auto start_without_capabilities = [&] {
        try {
            // A child user namespace has no rights over the network namespace that it inherits.
            if (::unshare(CLONE_NEWUSER) == 0) {
                start();
            }
        } catch (const std::runtime_error& error) {
            std::fputs(error.what(), stderr);
        }
        std::_Exit(0);
    };
    EXPECT_EXIT(start_without_capabilities(), testing::ExitedWithCode(0), "grant CAP_NET_ADMIN");
}

TEST_F(KernelLinkTest, KernelFramesWaitForRoomInTheBox) {
    start();
    fill(0);
    for (unsigned count = 0; count < 200; ++count) {
        link->to_kernel(arp_request({ip("192.0.2.2"), mac_a}, ip("192.0.2.1")));
    }
    io.run_for(std::chrono::milliseconds(20));
    ASSERT_TRUE(run_until([&] { return arp_replies.size() == 200; }));
    EXPECT_EQ(arp_replies[0].substr(0, 12), bytes_of(mac_a) + bytes_of(our_mac));
    EXPECT_GE(counters.get(Counter::frames_from_kernel), 200U);
}

TEST_F(KernelLinkTest, FramesOfFileTransfersLeaveRoomInTheBox) {
    settings.files_port = 8443;
    const auto msrp_ports = std::make_shared<PortSet>();
    settings.msrp_ports = msrp_ports;
    start();
    shell("ip neigh add 192.0.2.2 lladdr 02:00:00:00:00:0a dev mcdatad0 nud permanent");
    shell("ip neigh add 2001:db8::2 lladdr 02:00:00:00:00:0a dev mcdatad0 nud permanent");
    const auto send_syn = [](const char* from, const char* to) {
        StreamSocket::connect(Endpoint::parse(from).value(), {ip(to), 9}, {});
    };
    stalled[0] = true;
    while (box(0).has_room(limits::mailbox_bytes_kept_from_files)) {
        ASSERT_TRUE(box(0).post({MailKind::sip_in, {}, {}}));
    }
    send_syn("192.0.2.1:5060", "192.0.2.2");
    send_syn("192.0.2.1:8443", "192.0.2.2");
    send_syn("[2001:db8::1]:8443", "2001:db8::2");
    msrp_ports->add(40000);
    send_syn("192.0.2.1:40000", "192.0.2.2");
    link->to_kernel(arp_request({ip("192.0.2.2"), mac_a}, ip("192.0.2.1")));
    EXPECT_TRUE(counter_reaches(Counter::drop_file_frame_out, 3));
    stalled[0] = false;
    EXPECT_TRUE(run_until([&] { return arp_replies.size() == 1; }));

    stalled[0] = true;
    send_syn("192.0.2.1:8443", "192.0.2.2");
    bool arrived = false;
    EXPECT_TRUE(run_until([&] {
        const auto mail = box(0).collect();
        arrived = arrived || (mail && mail->kind == MailKind::file_frame_out);
        return arrived;
    }));
}

TEST_F(KernelLinkTest, RuntsAreCounted) {
    start();
    link->to_kernel("runt");
    link->resolve(ip("192.0.2.2"), "runt");
    EXPECT_EQ(counters.get(Counter::drop_tap_write), 1U);
    EXPECT_EQ(counters.get(Counter::drop_frame_malformed), 1U);
}

TEST_F(KernelLinkTest, ResolvesOnLink) {
    start({ip("192.0.2.254")});
    expect_delivery("192.0.2.2", "192.0.2.2");
}

TEST_F(KernelLinkTest, ResolvesOnLinkOverIpv6) {
    start();
    expect_delivery("2001:db8::2", "2001:db8::2");
}

TEST_F(KernelLinkTest, ResolvesThroughAGatewayAndLeavesTheHostItsDefaultRoute) {
    shell("ip link set lo up && ip route add default dev lo metric 20600");
    start({ip("192.0.2.254")});
    expect_delivery("198.51.100.7", "192.0.2.254");
    EXPECT_THAT(shell("ip route get 198.51.100.7"), HasSubstr("dev lo"));
}

TEST_F(KernelLinkTest, ResolvesThroughAnIpv6GatewayAndLeavesTheHostItsDefaultRoute) {
    shell("ip tuntap add mode tap other && ip link set other up && ip -6 route add default dev other");
    start({ip("fe80::99")});
    expect_delivery("2001:db8:1::7", "fe80::99");
    EXPECT_THAT(shell("ip -6 route show default"), testing::StartsWith("default dev other"));
}

TEST_F(KernelLinkTest, ResolvesIpv4ThroughAnIpv6Gateway) {
    start();
    shell("ip route add 198.51.100.0/24 via inet6 fe80::99 dev mcdatad0");
    expect_delivery("198.51.100.7", "fe80::99");
}

TEST_F(KernelLinkTest, FollowsAChangeOfMac) {
    start();
    expect_delivery("192.0.2.2", "192.0.2.2");
    hosts[ip("192.0.2.2")] = mac_b;
    link->to_kernel(arp_request({ip("192.0.2.2"), mac_b}, ip("192.0.2.2")));
    EXPECT_TRUE(workers_learn("192.0.2.2", mac_b));
}

TEST_F(KernelLinkTest, FollowsRoutesAndTheLink) {
    start({ip("192.0.2.254")});
    expect_delivery("198.51.100.7", "192.0.2.254");
    hosts[ip("192.0.2.253")] = mac_b;
    shell("ip route add 198.51.100.0/24 via 192.0.2.253");
    EXPECT_TRUE(workers_learn("198.51.100.7", mac_b));
    shell("ip route del 198.51.100.0/24");
    EXPECT_TRUE(workers_learn("198.51.100.7", mac_a));
    shell("ip link set mcdatad0 down");
    EXPECT_TRUE(workers_come_to_hold({}));
}

TEST_F(KernelLinkTest, CatchesUpAfterLosingEvents) {
    start();
    expect_delivery("192.0.2.2", "192.0.2.2");
    settle();
    shell(
        "ip link set lo up && seq 4000 | sed 's/.*/route add 2001:db8:1::& dev lo/' | ip -batch - && "
        "ip neigh replace 192.0.2.2 lladdr 02:00:00:00:00:0b dev mcdatad0");
    EXPECT_TRUE(workers_learn("192.0.2.2", mac_b));
}

TEST_F(KernelLinkTest, NoticesThatAnIdleNeighbourHasDied) {
    start();
    expect_delivery("192.0.2.2", "192.0.2.2");
    settle();
    hosts.clear();
    shell(
        "ip ntable change name arp_cache dev mcdatad0 base_reachable 10 delay_probe 10 retrans 20 && "
        "ip neigh change 192.0.2.2 lladdr 02:00:00:00:00:0a dev mcdatad0 nud stale");
    EXPECT_TRUE(workers_come_to_hold({}));
    EXPECT_GT(solicitations[ip("192.0.2.2")], 1U);
}

TEST_F(KernelLinkTest, APermanentEntryIsUsedAndStaysPermanent) {
    start();
    shell("ip neigh add 192.0.2.2 lladdr 02:00:00:00:00:0a dev mcdatad0 nud permanent");
    link->resolve(ip("192.0.2.2"), {});
    EXPECT_TRUE(workers_learn("192.0.2.2", mac_a));
    EXPECT_THAT(sent, IsEmpty());
    EXPECT_THAT(shell("ip neigh show 192.0.2.2"), HasSubstr("PERMANENT"));
}

TEST_F(KernelLinkTest, NoUnicastRouteThroughTheTapMeansUnreachable) {
    shell("ip link set lo up && ip route add default dev lo && ip -6 route add default dev lo");
    start();
    std::uint64_t dropped = 0;
    for (const char* destination : {"198.51.100.7", "2001:db8:1::7", "192.0.2.1", "192.0.2.255", "ff02::1"}) {
        link->resolve(ip(destination), frame(1));
        EXPECT_EQ(counters.get(Counter::drop_neighbour_unreachable), ++dropped) << destination;
    }
}

TEST_F(KernelLinkTest, ASilentHostIsUnreachableUntilItAnswers) {
    start();
    link->resolve(ip("192.0.2.2"), frame(8));
    link->resolve(ip("192.0.2.2"), frame(9));
    ASSERT_TRUE(counter_reaches(Counter::drop_neighbour_unreachable, 2));
    expect_delivery("192.0.2.2", "192.0.2.2");
}

TEST_F(KernelLinkTest, TheBacklogIsBoundedInTime) {
    start();
    shell("ip ntable change name arp_cache dev mcdatad0 mcast_probes 1000");
    link->resolve(ip("192.0.2.2"), frame(1));
    EXPECT_TRUE(counter_reaches(Counter::drop_neighbour_unreachable, 1));
}

TEST_F(KernelLinkTest, TheBacklogIsBoundedInFrames) {
    expect_backlog_to_hold(backlog_frames, 1400);
}

TEST_F(KernelLinkTest, TheBacklogIsBoundedInBytes) {
    expect_backlog_to_hold(backlog_bytes / 9000, 9000);
}

TEST_F(KernelLinkTest, ADeadHostDoesNotShutOthersOutOfTheBacklog) {
    start();
    for (unsigned number = 0; number < backlog_frames; ++number) {
        link->resolve(ip("192.0.2.66"), frame(number));
    }
    hosts[ip("192.0.2.2")] = mac_a;
    link->resolve(ip("192.0.2.2"), frame(1));
    ASSERT_TRUE(workers_learn("192.0.2.2", mac_a));
    EXPECT_THAT(sent, ElementsAre(frame(1, mac_a)));
    EXPECT_EQ(counters.get(Counter::drop_neighbour_backlog_full), 1U);
}

TEST_F(KernelLinkTest, TheOldestIsEvictedAndAStalledWorkerCatchesUp) {
    start({ip("2001:db8::99")});
    hosts[ip("2001:db8::99")] = mac_a;
    // In falling order, so that the oldest is not also the lowest.
    const auto destination = [](std::size_t number) {
        return ip("2001:db8:1::" + std::to_string(9000 - number));
    };
    Cache expected;
    const auto warm = [&](std::size_t number) {
        link->resolve(destination(number), {});
        expected[destination(number)] = bytes_of(mac_a);
    };
    for (std::size_t number = 0; number < limits::neighbours; ++number) {
        warm(number);
    }
    ASSERT_TRUE(workers_come_to_hold(expected));

    fill(1);
    stalled[1] = true;
    for (std::size_t number = 0; number < 100; ++number) {
        warm(limits::neighbours + number);
        expected.erase(destination(number));
    }
    ASSERT_TRUE(run_until([&] { return caches[0] == expected; }));
    stalled[1] = false;
    EXPECT_TRUE(workers_come_to_hold(expected));
}

}  // namespace
}  // namespace mcdatad::host::test
