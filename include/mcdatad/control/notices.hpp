#pragma once

#include "mcdatad/control/redelivery.hpp"
#include "mcdatad/service/composer.hpp"

namespace mcdatad::control {

// A MESSAGE about a file that the server sends of its own accord.
struct Notice {
    service::MessageIds ids;
    std::string signalling;
    std::string_view sender = {};  // of the file
    std::string_view group = {};
    std::string_view reason = {};    // text for a Reason header, free of quotation marks
    std::string_view asserted = {};  // the identity of the request that it answers
};

// Notices go by way of the shelf, so they are paced, outlast a restart, and wait for a user who is out of
// reach.
class Notices {
public:
    Notices(const Context& context, Redelivery& redelivery)
        : node_(context.node), redelivery_(redelivery), composer_(context.node) {}

    // `users` are URI keys. Gives the digests by which Redelivery knows the notice.
    std::vector<std::string> send(const Notice& notice, std::span<const std::string> users);
    LossLog& log() { return redelivery_.log(); }
    bool is_behind() const { return redelivery_.shelf().is_behind(); }

private:
    const service::Node& node_;
    Redelivery& redelivery_;
    service::Composer composer_;
    service::Content content_;
};

}  // namespace mcdatad::control
