#pragma once

#include <optional>
#include <string>
#include <vector>

#include "mcdatad/client/sds.hpp"
#include "mcdatad/codec/mcdata_info.hpp"

namespace mcdatad::client {

// A body that is shown only by its type and size: foreign, protected, or another clause 15 message.
struct OpaquePart {
    std::string content_type;
    std::size_t size = 0;
};

// What a received MESSAGE says. An empty string stands for an absent value.
struct Delivery {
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

    bool is_only_reports() const {
        return !reports.empty() && !signalling && payloads.empty() && other_parts.empty();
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

}  // namespace mcdatad::client
