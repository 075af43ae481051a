#pragma once

#include <optional>
#include <string>
#include <vector>

#include "mcdatad/client/emergency.hpp"
#include "mcdatad/client/fd.hpp"
#include "mcdatad/client/sds.hpp"
#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/release_messages.hpp"

namespace mcdatad::client {

// A body that is shown only by its type and size: foreign, protected, or another clause 15 message.
struct OpaquePart {
    std::string content_type;
    std::size_t size = 0;
};

// An FD NETWORK NOTIFICATION (15.1.9), which has a `fate` and no URL, or an FD HTTP TERMINATION (15.1.13).
struct FileNotice : FileReference {
    std::optional<codec::FileFate> fate = {};
    std::optional<codec::Termination> termination = {};
    std::optional<bool> granted = {};  // the release or the extension that was asked for
    std::string reason = {};
};

// 15.1.12. From an older server, the offer has only its URL.
struct DeferredOffer {
    FileOffer offer;
    std::string group;
};

// What a received message says. An empty string stands for an absent value.
struct Delivery {
    Endpoint source;
    std::string request_uri;
    std::string request_type;
    std::string recipient;
    std::string caller;
    std::string group;
    std::string controller_psi;
    std::optional<codec::SdsSignalling> signalling;
    std::vector<Payload> payloads;
    std::vector<OpaquePart> other_parts;
    std::vector<Report> reports;
    // It has at most one of these and `signalling`.
    std::optional<FileOffer> offer;
    std::optional<FileNotice> notice;
    std::optional<std::vector<DeferredOffer>> deferred;
    std::string storage;  // the URL in the answer to a discovery
    Alarm alarm;
    std::uint32_t session = 0;  // the number of the two-way session that it came in
    // These two are never in a MESSAGE.
    std::string sdp;
    std::optional<codec::CommunicationRelease> release;

    bool is_about_files() const { return offer || notice || deferred || !storage.empty(); }
    // The access token will go to this URL, so nobody but the server may name it.
    bool answers_discovery(const Endpoint& server, const std::string& asked_group) const;

    bool is_alert() const { return alarm.any() && !signalling && !is_about_files() && payloads.empty(); }

    bool is_only_reports() const {
        return !reports.empty() && !signalling && !is_about_files() && payloads.empty() &&
               other_parts.empty();
    }
};

class DeliveryReader {
public:
    Fault read(const sip::Message& message, Delivery& delivery);

private:
    Fault read_info(std::string_view document, Delivery& delivery);

    Scratch scratch_{UINT16_MAX};
    codec::McdataInfoReader info_reader_;
};

// For an INVITE, and what follows it in its dialog. All sessions share one reader.
Fault read_in_dialog(const sip::Message& message, Delivery& delivery);
// Adds an MSRP message to what its session has put in `delivery`.
Fault read_content(std::string_view type, std::string_view body, Delivery& delivery);

}  // namespace mcdatad::client
