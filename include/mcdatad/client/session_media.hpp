#pragma once

#include "mcdatad/client/inbox.hpp"
#include "mcdatad/client/session_event.hpp"
#include "mcdatad/client/storage.hpp"
#include "mcdatad/client/stream_description.hpp"

namespace mcdatad::client {

struct SessionSettings {
    bool offers_tls = false;  // for MSRP
    TlsOptions tls;
    std::uint32_t interval = 1800;  // of the session timer, in seconds
    Millis ring = 180'000;
    bool extends = false;  // asks for more time at each notice of release
    std::string priority;  // the Resource-Priority of a request that declares an emergency or a peril
    std::string tun;       // the device that carries a tunnel's packets; without it, lines do
    // For the lines that we say: their Conversation ID, and the reports that they ask for.
    codec::SdsSignalling lines;
};

struct MediaEvents {
    Delivery about;  // what every message in the session starts from
    // With any verdict but 200, the message is not acknowledged and the media fails.
    std::function<Verdict(const Delivery&)> delivered;
    std::function<void(SessionEvent)> happened;
};

// What flows in one session.
class SessionMedia {
public:
    virtual ~SessionMedia() = default;

    virtual sip::SdpMedia describe() const = 0;
    // Each is false if we cannot work with that end. Nothing flows before `start`.
    virtual bool start(const FarEnd& far, MediaEvents events, Millis now) = 0;
    virtual bool move(const FarEnd& far) = 0;

    // Neither waits. The second is like that of AgentTask.
    virtual void run(Millis now) = 0;
    virtual Millis await(Waits& waits) const = 0;

    // In a two-way session, while `has_room`. These throw std::invalid_argument for what cannot be sent.
    virtual void say(std::string_view /*line*/) {
        throw std::invalid_argument("this session carries no lines");
    }
    virtual void report(const Report& /*report*/) {
        throw std::invalid_argument("this session carries no reports");
    }
    virtual bool has_room() const { return true; }
    virtual bool has_unanswered_lines() const { return false; }
    // Of what we send.
    virtual Progress progress() const { return {}; }

    // Set once a transfer is complete, or the media has failed.
    const std::optional<TransferResult>& result() const { return result_; }

protected:
    // The first result stands.
    void conclude(TransferResult result) {
        if (!result_) {
            result_ = std::move(result);
        }
    }

private:
    std::optional<TransferResult> result_;
};

// Our end of a stream. The settings outlast the media.
struct OwnEnd {
    IpAddress address;
    bool is_tls = false;
    const SessionSettings& settings;
};

// TS 24.582 6.1
std::unique_ptr<SessionMedia> message_sender(const OwnEnd& own, Content message);
std::unique_ptr<SessionMedia> message_receiver(const OwnEnd& own);
std::unique_ptr<SessionMedia> conversation(const OwnEnd& own);

// TS 24.582 7.1. The first reads the whole file, for its hash. It and the second throw std::system_error.
FileSelector select_file(const std::filesystem::path& path, const std::string& name);
std::unique_ptr<SessionMedia> file_sender(const OwnEnd& own, const std::filesystem::path& path,
                                          const FileSelector& selector);
std::unique_ptr<SessionMedia> file_saver(const OwnEnd& own, const std::filesystem::path& folder,
                                         const FileSelector& selector);

// TS 24.582 13. Throws std::system_error.
std::unique_ptr<SessionMedia> tunnel(const OwnEnd& own, bool is_caller);

}  // namespace mcdatad::client
