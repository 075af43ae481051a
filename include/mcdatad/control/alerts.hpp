#pragma once

#include "mcdatad/control/alarms.hpp"

namespace mcdatad::control {

// Emergency alerts and their cancellation by MESSAGE (16.2), in all three roles.
class Alerts {
public:
    Alerts(Context& context, Registry& registry, Journal& journal, Redelivery& redelivery, Alarms& alarms)
        : context_(context),
          registry_(registry),
          journal_(journal),
          redelivery_(redelivery),
          alarms_(alarms) {}

    // A worker has classified it.
    void on_message(service::Role role, service::Content& content, Respond respond);

private:
    // 16.2.2.1
    void originate(service::Content& content, Respond respond);
    std::optional<Reply> affiliate(const Identity& user, const Identity& group, const std::string& client_id,
                                   const std::string& public_key, UserRecord& record) const;
    void forward(const service::Content& content, const directory::RemoteFunction& controller,
                 Respond respond);
    // 16.2.3.1 and 16.2.3.2
    void control(const service::Content& content, Respond respond);
    // 16.2.2.2 and 16.2.2.3
    void terminate(service::Content& content, Respond respond);
    void confirm_when_stored(Respond respond);

    Context& context_;
    Registry& registry_;
    Journal& journal_;
    Redelivery& redelivery_;
    Alarms& alarms_;
};

}  // namespace mcdatad::control
