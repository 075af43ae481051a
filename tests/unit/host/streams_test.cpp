// The test plays the workers, to reach what a running daemon does not show: full mailboxes and full queues.
#include "mcdatad/host/streams.hpp"

#include <gtest/gtest.h>

#include <boost/asio/io_context.hpp>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/host/stream_socket.hpp"
#include "mcdatad/service/node.hpp"
#include "mcdatad/service/steering.hpp"

namespace mcdatad::host {
namespace {

using Status = StreamSocket::Status;

const Endpoint any_port = Endpoint::parse("127.0.0.1:0").value();

Endpoint unused_endpoint() {
    return StreamListener(any_port, {}).local();
}

std::string request(int serial) {
    return "MESSAGE sip:a@x SIP/2.0\r\ni: " + std::to_string(serial) + "\r\nl: 1500\r\n\r\n" +
           std::string(1500, 'x');
}

class StreamsTest : public testing::Test {
protected:
    static constexpr unsigned workers = 2;

    StreamsTest() {
        service.sip.addresses = service.trusted = {Prefix::parse("127.0.0.1").value()};
        service.sip.port = ours.port;
        service.sip.routes = {{{hop.remote, Transport::tcp, "127.0.0.1", ""}}};
        service.originating_psi = "sip:o@x";
        service.controlling_psi = "sip:c@x";
        service.terminating_psi = "sip:t@x";
    }

    void start() {
        directory = directory::Directory::load(EXAMPLE_SITE, {}, log);
        node.emplace(service, *directory);
        streams.emplace(io, settings, *node, "", 0, exchange, counters);
    }

    // The deadline only ends a test that has already failed.
    void run_until(const std::function<bool()>& done) {
        for (const Millis deadline = steady_now() + 20'000; !done();) {
            if (steady_now() > deadline) {
                throw std::runtime_error("gave up waiting");
            }
            io.run_one_for(std::chrono::milliseconds(1));
        }
    }

    std::unique_ptr<StreamSocket> connect() {
        auto socket = StreamSocket::connect(any_port, ours, {});
        run_until([&] { return socket->establish() == Status::done; });
        return socket;
    }

    Mailbox& box(unsigned worker) { return exchange.box(exchange.control(), worker); }

    Mail next_mail(unsigned worker) {
        std::optional<Mail> mail;
        run_until([&] { return (mail = box(worker).collect()).has_value(); });
        return *mail;
    }

    std::optional<StreamListener> hop_listener{std::in_place, any_port, SocketOptions{}};
    const Peer hop{hop_listener->local(), Transport::tcp};
    const Endpoint ours = unused_endpoint();
    Counters counters;
    service::Settings service;
    StreamSettings settings;
    std::vector<std::string> log;
    std::optional<directory::Directory> directory;
    std::optional<service::Node> node;
    boost::asio::io_context io{1};
    Exchange exchange{workers};
    std::optional<Streams> streams;
};

TEST_F(StreamsTest, WaitsForAFullMailboxAndLosesNothing) {
    settings.message_timeout = 60'000;
    start();
    constexpr int count = 3000;
    std::string stream;
    std::array<std::vector<std::string>, workers> expected;
    for (int serial = 0; serial < count; ++serial) {
        stream += request(serial);
        expected[service::owner_of(request(serial), workers, 0)].push_back(request(serial));
    }
    const auto socket = connect();
    std::string_view unsent = stream;
    const auto write = [&] { unsent.remove_prefix(unsent.empty() ? 0 : socket->write(unsent).size); };
    run_until([&] {
        write();
        return counters.get(Counter::stream_pauses) > 2;
    });
    EXPECT_TRUE(box(0).has_room(limits::mailbox_bytes / 4 - 128));
    EXPECT_TRUE(box(1).has_room(limits::mailbox_bytes / 4 - 128));

    std::array<std::vector<std::string>, workers> received;
    run_until([&] {
        write();
        for (unsigned worker = 0; worker < workers; ++worker) {
            while (const auto mail = box(worker).collect()) {
                EXPECT_EQ(mail->peer.remote, socket->local());
                EXPECT_NE(mail->peer.connection, 0U);
                received[worker].emplace_back(mail->bytes);
            }
        }
        return received[0].size() + received[1].size() >= count;
    });
    EXPECT_TRUE(received == expected);
}

TEST_F(StreamsTest, TellsEveryWorkerOfARefusalEvenThroughAFullMailbox) {
    hop_listener.reset();
    start();
    std::size_t fillers = 0;
    while (box(1).post({MailKind::frame_out, {}, {}})) {
        ++fillers;
    }
    streams->send(hop, request(0));
    EXPECT_EQ(next_mail(0).kind, MailKind::stream_refused);
    for (; fillers > 0; --fillers) {
        box(1).collect();
    }
    const Mail mail = next_mail(1);
    EXPECT_EQ(mail.kind, MailKind::stream_refused);
    EXPECT_EQ(mail.peer.remote, hop.remote);
    EXPECT_TRUE(streams->flushed());
}

TEST_F(StreamsTest, BacksOffWhileStillTellingTheWorkers) {
    hop_listener.reset();
    start();
    for (int attempt = 0; attempt < 1000; ++attempt) {
        streams->send(hop, request(attempt));
        ASSERT_EQ(next_mail(0).kind, MailKind::stream_refused);
    }
    EXPECT_LT(counters.get(Counter::streams_failed), 100U);
}

TEST_F(StreamsTest, ReportsALostConnectionAfterItsLastMessage) {
    start();
    streams->send(hop, request(0));
    EXPECT_FALSE(streams->flushed());
    run_until([&] { return streams->flushed(); });
    const auto far = hop_listener->accept();
    far->write("SIP/2.0 200 OK\r\nl: 0\r\n\r\n");
    far->end_output();
    EXPECT_EQ(next_mail(0).kind, MailKind::sip_in);
    EXPECT_EQ(next_mail(0).kind, MailKind::stream_lost);
    EXPECT_EQ(next_mail(1).kind, MailKind::stream_lost);
}

TEST_F(StreamsTest, ClosesAConnectionWhoseQueuePassesTheBound) {
    start();
    const std::string block(1U << 16U, 'x');
    for (int count = 0; count < 512; ++count) {
        streams->send(hop, block);
    }
    EXPECT_EQ(counters.get(Counter::streams_not_reading), 0U);
    streams->send(hop, "x");
    EXPECT_EQ(counters.get(Counter::streams_not_reading), 1U);
    EXPECT_TRUE(streams->flushed());
    EXPECT_EQ(next_mail(0).kind, MailKind::stream_refused);
}

TEST_F(StreamsTest, ClosesAPeerThatStopsReading) {
    settings.message_timeout = 100;
    start();
    for (int count = 0; count < 20'000; ++count) {
        streams->send(hop, request(count));
    }
    EXPECT_EQ(next_mail(0).kind, MailKind::stream_lost);
    EXPECT_EQ(counters.get(Counter::streams_not_reading), 1U);
    EXPECT_TRUE(streams->flushed());
}

TEST_F(StreamsTest, BoundsTheConnectionsThatItOpensExceptToNextHops) {
    settings.max_connections = 1;
    start();
    const StreamListener first(any_port, {});
    const StreamListener second(any_port, {});
    for (const Endpoint& remote : {first.local(), second.local(), hop.remote}) {
        streams->send({remote, Transport::tcp}, request(0));
    }
    run_until([&] { return streams->flushed(); });
    EXPECT_TRUE(first.accept() && !second.accept() && hop_listener->accept());
    EXPECT_EQ(counters.get(Counter::streams_over_limit), 1U);
}

TEST_F(StreamsTest, NeverPutsTlsMailOnAPlainConnection) {
    start();
    const auto socket = connect();
    socket->write(request(0));
    Peer peer = next_mail(service::owner_of(request(0), workers, 0)).peer;
    peer.transport = Transport::tls;
    streams->send(peer, "secret");
    peer.transport = Transport::tcp;
    streams->send(peer, "plain");
    std::array<char, 64> bytes{};
    run_until([&] { return socket->read(bytes).status == Status::done; });
    EXPECT_STREQ(bytes.data(), "plain");
}

}  // namespace
}  // namespace mcdatad::host
