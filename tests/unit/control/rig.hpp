#pragma once

#include <openssl/pem.h>

#include <map>

#include "mcdatad/control/office.hpp"
#include "mcdatad/identity/signature.hpp"
#include "mcdatad/identity/token_minter.hpp"
#include "unit/service/rig.hpp"
#include "unit/store/scratch_folder.hpp"

namespace mcdatad::control {

using service::core;
using service::element;
using service::info_part;
using service::Lines;
using store::Table;
using testing_support::Sent;
using Numbers = std::vector<int>;

inline const std::string alice = "sip:alice@example.org";
inline const std::string bob = "sip:bob@example.org";
inline constexpr Millis hour = 3'600'000;

inline std::string radio_uri(int radio) {
    return "sip:" + std::to_string(radio) + "@ims.example.org";
}

inline bool contains(const std::string& text, const std::string& piece) {
    return text.find(piece) != std::string::npos;
}

inline std::string typed_part(const std::string& type, const std::string& content) {
    return "--b\r\nContent-Type: " + type + "\r\n\r\n" + content + "\r\n";
}

// Message n has the octet n all through both its IDs.
inline std::string date_and_ids(int message) {
    return std::string(5, '\0') + std::string(32, static_cast<char>(message));
}

inline int radio_of(const Sent& copy) {
    return copy.text.empty() ? -1 : std::stoi(copy.text.substr(sizeof "MESSAGE sip:" - 1));
}

inline std::string list_part(const std::string& user) {
    return typed_part("application/resource-lists+xml",
                      "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list><entry uri='" +
                          user + "'/></list></resource-lists>");
}

class FakeVault final : public service::FileVault {
public:
    std::map<std::string, std::uint64_t> list() override { return files; }
    void cut(const std::string& /*name*/, std::vector<std::string> user_keys) override {
        cut_off = std::move(user_keys);
    }
    std::vector<std::string> cut_off;

    void erase(const std::string& name, bool withdrawn) override {
        files.erase(name);
        cut_downloads = withdrawn;
    }

    std::map<std::string, std::uint64_t> files;
    bool cut_downloads = false;  // at the last erasure
};

// The test says when each submission ends, and how.
class FakeStore final : public store::Store {
public:
    void follow(store::Feed& feed) override {
        feed_ = &feed;
        for (const auto& [place, value] : records) {
            feed.on_change({place.first, place.second, value}, false);
        }
    }
    void submit(std::vector<store::Change> changes, Done done) override {
        pending.emplace_back(std::move(changes), std::move(done));
    }
    bool poll() override {
        const std::size_t count = paused ? std::min(outcomes.size(), pending.size()) : pending.size();
        for (std::size_t left = count; left > 0; --left) {
            const auto [changes, done] = std::move(pending.front());
            pending.pop_front();
            const bool stored = paused ? outcomes.front() : !failing;
            if (paused) {
                outcomes.pop_front();
            }
            for (const store::Change& change : stored ? changes : std::vector<store::Change>()) {
                if (change.value) {
                    records[{change.table, change.key}] = *change.value;
                } else {
                    records.erase({change.table, change.key});
                }
                feed_->on_change(change, true);
            }
            done(stored);
        }
        return count > 0;
    }
    bool idle() const override { return pending.empty(); }
    bool durable() const override { return true; }

    std::size_t count(Table table) const {
        return std::ranges::count_if(records,
                                     [table](const auto& each) { return each.first.first == table; });
    }

    std::map<std::pair<Table, std::string>, std::string> records;
    std::deque<std::pair<std::vector<store::Change>, Done>> pending;
    bool failing = false;
    bool paused = false;
    std::deque<bool> outcomes;  // of the submissions that may end while it is paused

private:
    store::Feed* feed_ = nullptr;
};

class Issuer {
public:
    static const Issuer& get() {
        static const Issuer issuer;
        return issuer;
    }

    std::string token(const std::string& user, std::uint64_t expires) const {
        return minter_->mint({.issuer = "idms", .mcdata_id = user, .expires = expires});
    }
    const identity::TokenVerifier& verifier() const { return *verifier_; }

private:
    Issuer() {
        const ScratchFolder folder;
        const identity::OpenSslKey key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"));
        BIO* file = BIO_new_file((folder / "private.pem").c_str(), "w");
        PEM_write_bio_PrivateKey(file, key.get(), nullptr, nullptr, 0, nullptr, nullptr);
        BIO_free(file);
        file = BIO_new_file((folder / "public.pem").c_str(), "w");
        PEM_write_bio_PUBKEY(file, key.get());
        BIO_free(file);
        minter_.emplace(folder / "private.pem");
        verifier_.emplace(identity::Settings{"idms", {folder / "public.pem"}});
    }

    std::optional<identity::TokenMinter> minter_;
    std::optional<identity::TokenVerifier> verifier_;
};

// An office and one engine on the example site, with the test as their clocks, disk and SIP core. They start
// at the first use. A request is known by its number, which is its Call-ID.
class Rig : public testing::Test {
protected:
    Rig() {
        service.sip.addresses = {Prefix::parse("192.0.2.1/24").value()};
        service.sip.routes = {{{core.remote, Transport::udp, "", ""}}};
        service.sip.capacity = {4096, 64, 1024, 1024};
        service.trusted = service.peers = {Prefix::parse("192.0.2.2").value()};
        service.originating_psi = "sip:o@x";
        service.controlling_psi = "sip:c@x";
        service.terminating_psi = "sip:t@x";
        service.guests = 16;
        service.dispositions = {.correlations = 1024, .original_bytes = 1U << 20U, .aggregates = 4};
        settings.hold.tdp1 = 45'000;
    }

    Office& office() { return server().office; }
    service::Engine& engine() { return server().engine; }
    const service::Node& node() { return server().node; }
    std::uint64_t level(Counter counter) { return server().counters.get(counter); }
    // The user whom the workers take this radio for, or empty.
    std::string user_at(int radio) {
        const directory::User* user = server().site.user_bound_to(radio_uri(radio));
        return user != nullptr ? std::string(user->id) : "";
    }

    // Whatever the store has not committed is lost, and the steady clock starts anew.
    void crash(Millis downtime = 0) {
        disk.pending.clear();
        disk.paused = disk.failing = false;
        server_.reset();
        sent.clear();
        now = {1000, now.wall + downtime};
        settle();
    }

    void settle() {
        Server& s = server();
        for (bool busy = true; busy;) {
            busy = s.engine.poll(now.steady);
            while (const auto mail = s.exchange.box(0, 1).collect()) {
                busy = s.office.on_mail(*mail, 0, now) || busy;
            }
            busy = s.office.poll(now) || busy;
            while (const auto mail = s.post.collect(1)) {
                busy = s.engine.on_mail(*mail, now.steady) || busy;
            }
            file(s.engine_wire, copies);
            file(s.office_wire, sent);
        }
    }
    void pass(Millis time) {
        now = {now.steady + time, now.wall + time};
        settle();
    }
    // Ends the oldest submission to a paused store.
    void commit(bool stored = true) {
        ASSERT_FALSE(disk.pending.empty());
        disk.outcomes.push_back(stored);
        settle();
    }

    // The only request that the office has sent since the last one was taken.
    Sent take() {
        EXPECT_EQ(sent.size(), 1);
        Sent only = sent.empty() ? Sent{} : sent.front();
        sent.clear();
        return only;
    }
    // The request that leaves after exactly this time.
    Sent after(Millis time) {
        pass(time - 1);
        EXPECT_EQ(std::exchange(sent, {}).size(), 0) << "sent before " << time << " ms";
        pass(1);
        return take();
    }

    void receive(const std::string& text) {
        engine().receive(text, core, now.steady);
        settle();
    }
    void answer(const Sent& request, int status, const std::string& lines = "") {
        receive(request.response(status, lines));
    }
    // 0 while there is no response.
    int status_of(int request) const {
        const auto found = responses.find(request);
        return found != responses.end() ? std::stoi(found->second.text.substr(8, 3)) : 0;
    }

    std::string text_of(const std::string& method, int radio, const std::string& lines,
                        const std::string& parts = "") {
        const std::string id = std::to_string(++serial);
        return method + " sip:o@x SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK" + id +
               "\r\nFrom: <sip:a@x>;tag=1\r\nTo: <" + radio_uri(radio) + ">\r\nCall-ID: " + id +
               "\r\nCSeq: 1 " + method + "\r\nP-Asserted-Identity: <" + radio_uri(radio) + ">\r\n" + lines +
               (parts.empty() ? "\r\n"
                              : "Content-Type: multipart/mixed;boundary=b\r\n\r\n" + parts + "--b--");
    }
    int ask(const std::string& text) {
        receive(text);
        return serial;
    }

    std::string log_on_text(const std::string& user, int radio, std::uint32_t expires = for_ever,
                            std::uint64_t token_seconds = 10'000'000) {
        const std::string token = Issuer::get().token(user, now.seconds() + token_seconds);
        return text_of(
            "PUBLISH", radio, "Event: poc-settings\r\nExpires: " + std::to_string(expires) + "\r\n",
            info_part(element("mcdata-access-token", token) + element("mcdata-client-id", client_at(radio))));
    }
    int log_on(const std::string& user, int radio) { return ask(log_on_text(user, radio)); }
    int log_off(int radio) { return ask(text_of("PUBLISH", radio, "Event: poc-settings\r\nExpires: 0\r\n")); }
    static std::string client_at(int radio) { return "urn:client:" + std::to_string(radio); }

    bool logged(const std::string& piece) const {
        return std::ranges::any_of(log, [&](const std::string& line) { return contains(line, piece); });
    }

    service::Settings service;
    Settings settings;
    std::vector<directory::RemoteFunction> remotes;
    FakeStore disk;
    FakeVault vault;  // in use if `service` has a files_url
    service::MsrpSwitch* msrp = nullptr;
    service::RelayPlane* relay = nullptr;
    std::filesystem::path site_folder = EXAMPLE_SITE;
    std::function<void(const Sent&)> on_response = [](const Sent&) {};
    Instant now{1000, 1'800'000'000'000};
    int serial = 0;
    std::map<int, Sent> responses;
    std::vector<Sent> sent;    // the office's requests
    std::vector<Sent> copies;  // the engine's
    std::function<void(const Sent&)> on_sent = [](const Sent&) {};
    Lines log;

private:
    struct Server {
        explicit Server(Rig& rig)
            : site(directory::Directory::load(rig.site_folder, rig.remotes, rig.log)),
              node(rig.service, site),
              engine(node, post, engine_wire, engine_counters, rig.now.steady),
              office({rig.settings, node, site, Issuer::get().verifier(), rig.disk, exchange, office_wire,
                      counters, [&rig](std::string_view line) { rig.log.emplace_back(line); },
                      rig.service.files_url.empty() ? nullptr : &rig.vault, rig.msrp, rig.relay},
                     rig.now) {}

        Counters counters;
        Counters engine_counters;
        testing_support::RecordingWire engine_wire;
        testing_support::RecordingWire office_wire;
        directory::Directory site;
        service::Node node;
        Exchange exchange{1};
        Post post{exchange, 0, engine_counters};
        service::Engine engine;
        Office office;
    };

    Server& server() { return server_ ? *server_ : server_.emplace(*this); }

    void file(testing_support::RecordingWire& wire, std::vector<Sent>& requests) {
        for (Sent& each : wire.take()) {
            if (each.text.starts_with("SIP/")) {
                const int number = std::atoi(each.header("Call-ID").c_str());
                on_response(each);
                responses[number] = std::move(each);
            } else {
                on_sent(each);
                requests.push_back(std::move(each));
            }
        }
    }

    std::optional<Server> server_;
};

}  // namespace mcdatad::control
