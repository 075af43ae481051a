#pragma once

#include <functional>
#include <memory>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/host/settings.hpp"
#include "mcdatad/media/settings.hpp"
#include "mcdatad/service/msrp_switch.hpp"

namespace boost::asio {
class io_context;
}

namespace mcdatad::media {

// The MSRP switch (RFC 4975 and 6135), on threads of its own. Call it only on the control thread.
// docs/msrp.md gives its behaviour and bounds.
class MsrpServer final : public service::MsrpSwitch {
public:
    // Sweeps the spool, or throws. Each new thread calls `pin` first. What is passed by reference must
    // outlive this object, and `control` must not run after it.
    MsrpServer(const MsrpSettings& settings, const host::TlsSettings& tls, boost::asio::io_context& control,
               const std::function<void()>& pin);
    // Ends every room, and waits for the disk.
    ~MsrpServer() override;

    // Listens, or throws. Sockets are bound to `interface` unless it is empty. `events` is called through
    // `control`. No leg may join before this.
    void start(service::MediaEvents& events, const std::string& interface);
    // Whether no message is on its way in or out.
    bool idle() const;
    // Closes every socket, so that legs fail. The spool goes on serving.
    void stop();

    const Counters& counters() const;

    std::optional<std::uint16_t> port(bool is_tls) const override;
    bool has_room(std::uint64_t bytes) const override;
    void open(service::RoomId room, Room rules) override;
    void join(service::RoomId room, service::LegId leg, Leg rules) override;
    void connect(service::LegId leg, FarEnd far_end) override;
    void drain(service::LegId leg, std::function<void()> done) override;
    void leave(service::LegId leg, std::function<void(std::vector<std::string>)> done) override;
    void close(service::RoomId room) override;
    void keep(service::RoomId room, Kept done) override;
    void erase(const std::string& name) override;
    std::vector<std::string> list() override;

private:
    class State;
    std::unique_ptr<State> state_;
};

}  // namespace mcdatad::media
