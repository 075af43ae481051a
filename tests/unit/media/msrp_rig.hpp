// The real switch on loopback. The test's thread plays the control core and every far end.
#pragma once

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <deque>
#include <list>
#include <map>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/host/stream_socket.hpp"
#include "mcdatad/media/msrp_limits.hpp"
#include "mcdatad/media/msrp_server.hpp"
#include "support/msrp_frames.hpp"
#include "unit/store/scratch_folder.hpp"

namespace mcdatad::media::msrp_test {

using service::LegId;
using service::MediaFailure;
using testing_support::MsrpFrame;
using Io = host::StreamSocket::Status;
using Texts = std::vector<std::string>;
using Statuses = std::vector<int>;
namespace type = codec::media_type;

inline const IpAddress loopback = IpAddress::parse("127.0.0.1").value();

inline std::string far_uri(LegId leg) {
    return fmt::format("msrp://127.0.0.1:9/far{};tcp", leg);
}

inline std::string own_uri(LegId leg, bool is_tls = false) {
    return fmt::format("{}://127.0.0.1:2855/own{};tcp", is_tls ? "msrps" : "msrp", leg);
}

// For 127.0.0.1, and its own authority.
inline host::TlsSettings make_certificate(const ScratchFolder& folder) {
    const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(EVP_EC_gen("P-256"), EVP_PKEY_free);
    const std::unique_ptr<X509, decltype(&X509_free)> made(X509_new(), X509_free);
    X509_set_version(made.get(), X509_VERSION_3);
    X509_gmtime_adj(X509_getm_notBefore(made.get()), -3600);
    X509_gmtime_adj(X509_getm_notAfter(made.get()), 3600);
    X509_NAME_add_entry_by_txt(X509_get_subject_name(made.get()), "CN", MBSTRING_ASC,
                               reinterpret_cast<const unsigned char*>("test"), -1, -1, 0);
    X509_set_issuer_name(made.get(), X509_get_subject_name(made.get()));
    X509_set_pubkey(made.get(), key.get());
    X509_EXTENSION* names = X509V3_EXT_conf_nid(nullptr, nullptr, NID_subject_alt_name, "IP:127.0.0.1");
    X509_add_ext(made.get(), names, -1);
    X509_EXTENSION_free(names);
    X509_sign(made.get(), key.get(), EVP_sha256());
    const std::filesystem::path file = folder / "identity.pem";
    const std::unique_ptr<BIO, decltype(&BIO_free)> out(BIO_new_file(file.c_str(), "w"), BIO_free);
    PEM_write_bio_X509(out.get(), made.get());
    PEM_write_bio_PrivateKey(out.get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr);
    return {file, file, file};
}

// A leg's rules. What is empty follows from its number.
struct Role {
    std::string own_uri = {};
    std::string user = {};
    bool sends = false;
    bool receives = false;
    std::uint64_t max_size = UINT64_MAX;
};

struct Chunk {
    std::string_view content_type = {};
    std::string body = {};
    std::string range = "1-*/*";
    char flag = '$';
    std::string id = "message";
    std::string lines = {};
    std::string method = "SEND";
};

struct FarEnd {
    // Written by hand, and not by the code under test.
    void send(LegId leg, const Chunk& chunk = {}) {
        const std::string transaction = fmt::format("test{}", ++serial);
        output += fmt::format(
            "MSRP {} {}\r\nTo-Path: {}\r\nFrom-Path: {}\r\nMessage-ID: {}\r\nByte-Range: {}\r\n{}",
            transaction, chunk.method, own_uri(leg), far_uri(leg), chunk.id, chunk.range, chunk.lines);
        if (!chunk.content_type.empty()) {
            output.append("Content-Type: ").append(chunk.content_type).append("\r\n\r\n");
            output.append(chunk.body).append("\r\n");
        }
        output += fmt::format("-------{}{}\r\n", transaction, chunk.flag);
    }

    bool pump() {
        static std::vector<char> buffer(std::size_t{256} << 10U);
        if (!is_established && !is_closed) {
            const Io status = socket->establish();
            is_established = status == Io::done;
            is_closed = status == Io::failed;
        }
        if (!is_established || is_closed) {
            return false;
        }
        const std::size_t written = output.empty() ? 0 : socket->write(output).size;
        output.erase(0, written);
        if (!reads) {
            return written > 0;
        }
        const auto [status, size] = socket->read(buffer);
        is_closed = status == Io::ended || status == Io::failed;
        read_msrp(reader, {buffer.data(), size}, unread);
        for (; !unread.empty() && unread.front().flag != 0; unread.erase(unread.begin())) {
            on_frame(unread.front());
        }
        EXPECT_EQ(unread.empty() ? "" : unread.back().fault, "");
        return written + size > 0;
    }

    void on_frame(MsrpFrame& frame) {
        if (frame.method.empty()) {
            statuses.push_back(frame.status);
            return;
        }
        if (answers_with != 0) {
            sip::write_msrp_response(output, frame.head(), answers_with);
        }
        if (on_chunk) {
            on_chunk(frame);
            return;
        }
        if (!frame.content_type.empty()) {
            std::string& text = partial[frame.to_path + frame.message_id];
            EXPECT_EQ(frame.range.start, text.size() + 1);
            text += frame.body;
            bytes += frame.body.size();
            if (frame.flag == '$') {
                messages.push_back(text);
            }
        }
        requests.push_back(std::move(frame));
    }

    std::unique_ptr<host::StreamSocket> socket;
    bool reads = true;
    std::uint16_t answers_with = 200;                // 0 for silence
    std::function<void(const MsrpFrame&)> on_chunk;  // in place of keeping it

    bool is_established = false;
    bool is_closed = false;
    Statuses statuses;
    std::vector<MsrpFrame> requests;
    Texts messages;
    std::size_t bytes = 0;

    std::string output;
    sip::MsrpReader reader;
    std::vector<MsrpFrame> unread;
    std::map<std::string, std::string> partial;
    unsigned serial = 0;
};

class MsrpTest : public testing::Test, service::MediaEvents {
protected:
    static constexpr service::RoomId room = 1;
    static constexpr LegId sender = 1;

    MsrpTest() {
        settings.addresses = {loopback};
        settings.port = settings.tls_port = {};
        settings.directory = folder / "spool";
    }

    // Every test also shows that nothing is left.
    void TearDown() override {
        if (!server) {
            return;
        }
        end_room();
        ends.clear();
        for (const Counter level :
             {Counter::msrp_connections, Counter::msrp_rooms, Counter::msrp_legs, Counter::msrp_messages,
              Counter::msrp_kept_messages, Counter::msrp_spool_bytes, Counter::msrp_memory_bytes,
              Counter::msrp_open_files}) {
            await_count(level, 0);
        }
        EXPECT_TRUE(server->idle());
        server.reset();
        EXPECT_EQ(spooled(), Texts{});
    }

    void start() {
        server.emplace(settings, tls, io, [] {});
        server->start(*this, "");
    }

    // `sender` and as many more legs.
    void start_room(service::MsrpSwitch::Room rules, LegId others, std::uint64_t max_size = UINT64_MAX) {
        if (!server) {
            start();
        }
        const bool is_two_way = !rules.is_one_way;
        server->open(room, std::move(rules));
        for (LegId leg = sender; leg <= sender + others; ++leg) {
            join(leg, {.sends = leg == sender || is_two_way,
                       .receives = leg != sender || is_two_way,
                       .max_size = max_size});
        }
    }

    void join(LegId leg, const Role& role, service::RoomId to = room) {
        server->join(
            to, leg,
            {role.own_uri.empty() ? own_uri(leg) : role.own_uri,
             role.user.empty() ? std::to_string(leg) : role.user, role.sends, role.receives, role.max_size});
        joined.emplace(leg, to);
    }

    void end_room() {
        for (const auto& [leg, of] : joined) {
            server->leave(leg, {});
        }
        for (const auto& [leg, of] : std::exchange(joined, {})) {
            server->close(of);
        }
        server->close(room);
    }

    FarEnd& dial(bool is_tls = false, const IpAddress& from = loopback) {
        FarEnd& end = ends.emplace_back();
        end.socket = host::StreamSocket::connect({from, 0}, {loopback, server->port(is_tls).value()}, {});
        if (is_tls) {
            end.socket->secure_as_client(*far_tls, {"127.0.0.1"});
        }
        return end;
    }

    FarEnd& bound(LegId leg, bool is_tls = false) {
        server->connect(leg, {.path = far_uri(leg), .is_tls = is_tls});
        FarEnd& end = dial(is_tls);
        EXPECT_EQ(ask(end, leg), 200);
        return end;
    }

    int ask(FarEnd& end, LegId leg, const Chunk& chunk = {}) {
        end.statuses.clear();
        end.send(leg, chunk);
        run_until([&] { return !end.statuses.empty(); });
        return std::exchange(end.statuses, {}).front();
    }

    void drain(LegId leg) {
        bool is_done = false;
        server->drain(leg, [&] { is_done = true; });
        run_until([&] { return is_done; });
    }

    Texts leave(LegId leg) {
        std::optional<Texts> missed;
        server->leave(leg, [&](Texts signalling) { missed = std::move(signalling); });
        run_until([&] { return missed.has_value(); });
        return *missed;
    }

    std::optional<std::vector<service::SpooledMessage>> keep() {
        std::optional<std::vector<service::SpooledMessage>> result;
        bool is_done = false;
        server->keep(room, [&](auto kept) {
            result = std::move(kept);
            is_done = true;
        });
        run_until([&] { return is_done; });
        return result;
    }

    MediaFailure failure_of(LegId leg) {
        run_until([&] { return failures.contains(leg); });
        return failures.at(leg);
    }

    std::uint64_t count(Counter counter) const { return server->counters().get(counter); }

    void await_count(Counter counter, std::uint64_t value) {
        run_until([&] { return count(counter) == value; }, counter_names[static_cast<std::size_t>(counter)]);
    }

    Texts spooled() const {
        Texts names;
        std::error_code absent;
        for (const auto& entry : std::filesystem::directory_iterator(settings.directory, absent)) {
            names.push_back(entry.path().filename());
        }
        return names;
    }

    // The deadline only ends a test that has already failed.
    void run_until(const std::function<bool()>& done, std::string_view what = "") {
        for (const Millis deadline = steady_now() + 60'000; !done();) {
            if (steady_now() > deadline) {
                throw std::runtime_error("gave up waiting " + std::string(what));
            }
            bool is_busy = io.poll() > 0;
            for (FarEnd& end : ends) {
                is_busy = end.pump() || is_busy;
            }
            if (!is_busy) {
                io.run_one_for(std::chrono::milliseconds(1));
            }
        }
    }

    ScratchFolder folder;
    MsrpSettings settings;
    host::TlsSettings tls;
    std::optional<host::TlsContext> far_tls;
    boost::asio::io_context io;
    boost::asio::executor_work_guard<boost::asio::io_context::executor_type> guard{io.get_executor()};
    std::optional<MsrpServer> server;
    std::list<FarEnd> ends;
    std::map<LegId, service::RoomId> joined;

    std::optional<service::MediaVerdict> verdict{std::in_place};  // nothing to leave it to the test
    std::deque<Decide> undecided;
    std::vector<service::Arrival> arrivals;
    std::map<LegId, MediaFailure> failures;

private:
    void on_arrival(LegId, const service::Arrival& arrival, Decide decide) override {
        arrivals.push_back(arrival);
        verdict ? decide(*verdict) : undecided.push_back(std::move(decide));
    }
    void on_failure(LegId leg, MediaFailure failure) override {
        EXPECT_TRUE(failures.emplace(leg, failure).second) << leg << " has failed twice";
    }
};

}  // namespace mcdatad::media::msrp_test
