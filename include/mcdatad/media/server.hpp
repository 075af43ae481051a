#pragma once

#include <functional>
#include <memory>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/host/settings.hpp"
#include "mcdatad/identity/token_verifier.hpp"
#include "mcdatad/media/settings.hpp"
#include "mcdatad/service/file_desk.hpp"

namespace boost::asio {
class io_context;
}

namespace mcdatad::media {

// The HTTPS side of the media storage function (10.2.2.2 and 10.2.3.2), on threads of its own. Call it only
// on the control thread. docs/files.md gives its behaviour and bounds.
class Server final : public service::FileVault {
public:
    // Locks and sweeps the folder, or throws. Each new thread calls `pin` first. What is passed by reference
    // must outlive this object, and `control` must not run after it.
    Server(const Settings& settings, const host::TlsSettings& tls, const identity::TokenVerifier& verifier,
           boost::asio::io_context& control, const std::function<void()>& pin);
    // Waits for the erasures that have been asked for.
    ~Server() override;

    // Listens, or throws. Sockets are bound to `interface` unless it is empty. `desk` is called through
    // `control`, and never once `finished`.
    void start(service::FileDesk& desk, const std::string& interface);
    // Takes no more requests, and lets those under way finish.
    void drain();
    // Cuts those too. `control` must go on running, so that they can give back their permits.
    void stop();
    bool finished() const;

    const Counters& counters() const;

    std::map<std::string, std::uint64_t> list() override;
    void erase(const std::string& name, bool withdrawn) override;
    void cut(const std::string& name, std::vector<std::string> user_keys) override;

private:
    class State;
    std::unique_ptr<State> state_;
};

}  // namespace mcdatad::media
